/* A libmodbus server that takes one connection at a time, like a small PLC. Its program is at the other end of
 * standard input and output; bridge.py has the protocol.
 *
 *   modbus_server tcp PORT ANSWER...     ANSWER is the first holding register of an answer block
 *   modbus_server rtu FD ANSWER...       FD is the master side of a pseudo-terminal
 */
#include <modbus.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { TABLE_SIZE = 300, BLOCK_WORDS = 12, UNIT = 1 };

static void take_line(modbus_mapping_t *memory)
{
    char line[256];
    if (!fgets(line, sizeof line, stdin))
        exit(0);
    const char *table = strtok(line, ":");
    int at = atoi(strtok(NULL, " \n"));
    for (const char *word; at < TABLE_SIZE && (word = strtok(NULL, " \n")); at++) {
        int value = atoi(word);
        if (!strcmp(table, "holding"))
            memory->tab_registers[at] = value;
        else if (!strcmp(table, "input"))
            memory->tab_input_registers[at] = value;
        else if (!strcmp(table, "coil"))
            memory->tab_bits[at] = value != 0;
        else
            memory->tab_input_bits[at] = value != 0;
    }
}

static void print_answers(const modbus_mapping_t *memory, char **starts)
{
    for (; *starts; starts++) {
        printf("= holding:%s", *starts);
        for (int word = 0; word < BLOCK_WORDS; word++)
            printf(" %d", memory->tab_registers[atoi(*starts) + word]);
        printf("\n");
    }
}

int main(int argc, char **argv)
{
    if (argc < 3)
        return 2;
    setvbuf(stdin, NULL, _IONBF, 0); /* poll() cannot see into a buffer. */
    setvbuf(stdout, NULL, _IOLBF, 0);

    int is_tcp = !strcmp(argv[1], "tcp"), number = atoi(argv[2]);
    modbus_t *modbus = is_tcp ? modbus_new_tcp("127.0.0.1", number) : modbus_new_rtu("unused", 115200, 'N', 8, 1);
    modbus_mapping_t *memory = modbus_mapping_new(TABLE_SIZE, TABLE_SIZE, TABLE_SIZE, TABLE_SIZE);
    int listener = is_tcp ? modbus_tcp_listen(modbus, 1) : -1, peer = is_tcp ? -1 : number;
    if (is_tcp && listener < 0) {
        perror("listen");
        return 1;
    }
    modbus_set_slave(modbus, UNIT);
    modbus_set_socket(modbus, peer);
    printf("= ready\n");

    for (;;) {
        struct pollfd waits[] = {{STDIN_FILENO, POLLIN, 0}, {peer < 0 ? listener : peer, POLLIN, 0}};
        uint8_t request[MODBUS_MAX_ADU_LENGTH];
        int length;
        poll(waits, 2, -1);
        if (waits[0].revents) {
            take_line(memory);
        } else if (peer < 0) {
            peer = modbus_tcp_accept(modbus, &listener);
        } else if ((length = modbus_receive(modbus, request)) > 0) {
            modbus_reply(modbus, request, length, memory);
            if (request[modbus_get_header_length(modbus)] == MODBUS_FC_WRITE_MULTIPLE_REGISTERS)
                print_answers(memory, argv + 3);
        } else if (length < 0 && is_tcp) {
            close(peer);
            peer = -1;
        }
    }
}
