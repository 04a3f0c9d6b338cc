// As much of a C library as the generated bindings need. A plugin gets no WASI.

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

// The heap holds only the arguments of one call, so it starts over whenever all of them are freed.
static _Alignas(8) uint8_t heap[64 * 1024];
static size_t used, blocks;

void *realloc(void *old, size_t size) {
    if (size > sizeof heap - used) {
        return NULL;
    }
    void *block = heap + used;
    used += (size + 7) & ~(size_t)7;
    blocks++;
    if (old) {
        // This may copy past the old block's end, which is still inside the heap.
        __builtin_memmove(block, old, size);
        free(old);
    }
    return block;
}

// The bindings free every result. Passing over what is not on the heap lets results be static.
void free(void *block) {
    if ((uintptr_t)block - (uintptr_t)heap < sizeof heap && --blocks == 0) {
        used = 0;
    }
}

void abort(void) {
    __builtin_trap();
}

int memcmp(const void *left, const void *right, size_t size) {
    for (const uint8_t *a = left, *b = right; size > 0; a++, b++, size--) {
        if (*a != *b) {
            return *a - *b;
        }
    }
    return 0;
}

size_t strlen(const char *text) {
    size_t length = 0;
    while (text[length]) {
        length++;
    }
    return length;
}
