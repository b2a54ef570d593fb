/* Counts the edges that instrumented code takes. The compiler calls the first function in every
   basic block. */
#include <stdint.h>
#include <string.h>

#define EDGES 65536

static uint8_t hits[EDGES] __attribute__((aligned(8))), seen[EDGES];
static uintptr_t previous;

void __sanitizer_cov_trace_pc(void) {
    uintptr_t block = (uintptr_t)__builtin_return_address(0) * 0x9E3779B97F4A7C15u >> 48;
    uint8_t *count = hits + (block ^ previous) % EDGES;
    *count += *count < 255;
    previous = block >> 1;
}

/* How many edges were taken a number of times, to a power of two, not seen before. */
int new_coverage(void) {
    int found = 0;
    for (int word = 0; word < EDGES; word += 8) {
        uint64_t any;
        memcpy(&any, hits + word, 8);
        for (int i = word; any && i < word + 8; i++) {
            uint8_t size = hits[i] ? 1 << (31 - __builtin_clz(hits[i])) : 0;
            found += (size & ~seen[i]) != 0;
            seen[i] |= size;
            hits[i] = 0;
        }
    }
    return found;
}
