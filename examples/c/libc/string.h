#pragma once
#include <stddef.h>

#define memcpy __builtin_memcpy
int memcmp(const void *left, const void *right, size_t size);
size_t strlen(const char *text);
