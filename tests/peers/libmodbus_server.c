/* Serves the plain-200 map with libmodbus.
 *
 *   libmodbus_server tcp [MS]    on a free loopback port, answering after MS milliseconds
 *   libmodbus_server rtu         on a new pseudo-terminal
 *
 * It prints "listening on TARGET" once it is ready.
 */
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <errno.h>
#include <modbus.h>
#include <pty.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { POINTS = 200, UNIT = 1 };

static int serve_tcp(modbus_mapping_t *map, int delay) {
    modbus_t *server = modbus_new_tcp("127.0.0.1", 0);
    int listener = modbus_tcp_listen(server, 8);
    struct sockaddr_in address;
    socklen_t length = sizeof address;
    if (listener < 0 || getsockname(listener, (struct sockaddr *)&address, &length) < 0) return 1;
    printf("listening on tcp://127.0.0.1:%d\n", ntohs(address.sin_port));
    fflush(stdout);
    while (modbus_tcp_accept(server, &listener) >= 0) {
        uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
        int size;
        while ((size = modbus_receive(server, request)) >= 0) {
            if (delay > 0) usleep(1000 * delay);
            if (size > 0) modbus_reply(server, request, size, map);
        }
        modbus_close(server);
    }
    return 1;
}

static int serve_rtu(modbus_mapping_t *map) {
    int own, other;
    char name[128];
    struct termios raw = {0};
    cfmakeraw(&raw);
    if (openpty(&own, &other, name, &raw, NULL) < 0) return 1;
    modbus_t *server = modbus_new_rtu(name, 19200, 'N', 8, 1);
    modbus_set_slave(server, UNIT);
    modbus_set_socket(server, own);
    /* Without this, the rest of a bad frame is taken for the start of the next. */
    modbus_set_error_recovery(server, MODBUS_ERROR_RECOVERY_PROTOCOL);
    printf("listening on rtu://%s?baud=19200&parity=none\n", name);
    fflush(stdout);
    for (;;) {
        uint8_t request[MODBUS_RTU_MAX_ADU_LENGTH];
        int size = modbus_receive(server, request);
        if (size > 0) modbus_reply(server, request, size, map);
        if (size < 0 && errno == EIO) return 1;
    }
}

int main(int count, char **arguments) {
    modbus_mapping_t *map = modbus_mapping_new(POINTS, POINTS, POINTS, POINTS);
    if (count < 2 || map == NULL) return 2;
    for (int address = 0; address < POINTS; address++) {
        map->tab_input_registers[address] = 1000 + 7 * address;
        map->tab_input_bits[address] = address % 3 == 0;
    }
    return strcmp(arguments[1], "rtu") == 0 ? serve_rtu(map) : serve_tcp(map, count > 2 ? atoi(arguments[2]) : 0);
}
