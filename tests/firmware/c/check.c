#include "check.h"

static struct {
    const char *name;
    void (*run)(void);
} cases[128];
static size_t case_count;

void add_case(const char *name, void (*run)(void)) {
    CHECK(case_count < COUNT(cases));
    cases[case_count].name = name;
    cases[case_count++].run = run;
}

uint64_t random_u64(void) {
    static uint64_t state = UINT64_C(0x2545f4914f6cdd1d);
    state ^= state << 13;
    state ^= state >> 7;
    return state ^= state << 17;
}

uint32_t random_below(uint32_t bound) {
    return (uint32_t)(random_u64() >> 32) % bound;
}

int main(int argc, char **argv) {
    for (size_t i = 0; argc == 2 && i < case_count; i++) {
        if (strcmp(argv[1], cases[i].name) == 0) {
            cases[i].run();
            printf("%s holds\n", cases[i].name);
            return 0;
        }
    }
    fputs("no such case\n", stderr);
    return 2;
}
