/* Reads ten holding registers with libmodbus, one request after another.
 *
 *   libmodbus_client PORT COUNT     on loopback
 */
#include <modbus.h>
#include <stdlib.h>

enum { REGISTERS = 10, UNIT = 1 };

int main(int count, char **arguments) {
    if (count != 3) return 2;
    modbus_t *client = modbus_new_tcp("127.0.0.1", atoi(arguments[1]));
    modbus_set_slave(client, UNIT);
    modbus_set_response_timeout(client, 10, 0);
    if (modbus_connect(client) < 0) return 1;
    for (int left = atoi(arguments[2]); left > 0; left--) {
        uint16_t values[REGISTERS];
        if (modbus_read_registers(client, 0, REGISTERS, values) != REGISTERS) return 1;
    }
    return 0;
}
