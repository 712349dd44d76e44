// What the C tests share.

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <sercore.h>

#define EXPECT(condition)                                                         \
    if (!(condition)) {                                                           \
        printf("line %d: %s (%s)\n", __LINE__, #condition, sercore_last_error()); \
        exit(1);                                                                  \
    }
#define OK(call) EXPECT((call) == SERCORE_OK)
#define FAILS(call, status, words) \
    EXPECT((call) == SERCORE_ERROR_##status && strstr(sercore_last_error(), words))

static sercore_master *master;

static void cycles(int count) {
    for (int i = 0; i < count; i++) {
        OK(sercore_send(master));
        OK(sercore_receive(master));
    }
}
