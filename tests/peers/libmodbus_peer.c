/* libmodbus on loopback, in both roles, with 100 holding registers.
 *
 *   libmodbus_peer serve                       prints its port, and serves until its input ends
 *   libmodbus_peer ask PORT CLIENTS SECONDS    prints the replies a second that all clients got together
 */

#include <arpa/inet.h>
#include <errno.h>
#include <modbus/modbus.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/select.h>
#include <unistd.h>

enum { REGISTERS = 100 };

static atomic_long replies;

static void need(int is_done, const char *what) {
    if (!is_done) {
        fprintf(stderr, "cannot %s: %s\n", what, modbus_strerror(errno));
        exit(1);
    }
}

static void serve(void) {
    modbus_t *bus = modbus_new_tcp("127.0.0.1", 0);
    modbus_mapping_t *tables = modbus_mapping_new(0, 0, REGISTERS, 0);
    int listener = modbus_tcp_listen(bus, 32), highest = listener;
    struct sockaddr_in address;
    socklen_t length = sizeof address;
    need(listener >= 0 && getsockname(listener, (struct sockaddr *)&address, &length) == 0, "listen");
    printf("%d\n", ntohs(address.sin_port));
    fflush(stdout);

    fd_set open;
    FD_ZERO(&open);
    FD_SET(STDIN_FILENO, &open);
    FD_SET(listener, &open);
    for (;;) {
        fd_set ready = open;
        need(select(highest + 1, &ready, NULL, NULL, NULL) > 0, "wait");
        if (FD_ISSET(STDIN_FILENO, &ready)) {
            return;
        }
        if (FD_ISSET(listener, &ready)) {
            int client = accept(listener, NULL, NULL);
            need(client >= 0, "accept");
            FD_SET(client, &open);
            highest = client > highest ? client : highest;
        }
        for (int client = listener + 1; client <= highest; client++) {
            uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
            if (!FD_ISSET(client, &ready)) {
                continue;
            }
            modbus_set_socket(bus, client);
            int size = modbus_receive(bus, request);
            if (size < 0 || modbus_reply(bus, request, size, tables) < 0) {
                FD_CLR(client, &open);
                close(client);
            }
        }
    }
}

static void *ask(void *bus) {
    for (uint16_t values[REGISTERS];; replies++) {
        need(modbus_read_registers(bus, 0, REGISTERS, values) == REGISTERS, "read");
    }
    return NULL;
}

int main(int count, char **words) {
    if (count == 2 && strcmp(words[1], "serve") == 0) {
        serve();
        return 0;
    }
    if (count != 5 || strcmp(words[1], "ask") != 0) {
        fputs("usage: libmodbus_peer serve | ask PORT CLIENTS SECONDS\n", stderr);
        return 2;
    }
    for (int client = 0; client < atoi(words[3]); client++) {
        pthread_t thread;
        modbus_t *bus = modbus_new_tcp("127.0.0.1", atoi(words[2]));
        need(modbus_set_response_timeout(bus, 60, 0) == 0 && modbus_connect(bus) == 0, "connect");
        need(pthread_create(&thread, NULL, ask, bus) == 0, "start a client");
    }
    long before = replies;
    usleep(atof(words[4]) * 1e6);
    printf("%.0f\n", (replies - before) / atof(words[4]));
    return 0;
}
