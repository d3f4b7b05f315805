// Ethernet frames, and lists of them.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

// On the monotonic clock.
typedef int64_t nanoseconds;
#define NEVER INT64_MAX
#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define FULL_FRAME_BYTES 1514

struct frame {
    struct frame *next;
    // When the step that it is in ends or began, had the machine been on time at every hop so far.
    nanoseconds time;
    // How much of its earlier lateness this link makes up for.
    nanoseconds made_up;
    uint32_t size;
    uint8_t bytes[];
};

struct frames {
    struct frame *first, *last;
    uint64_t bytes;
    uint32_t count;
};

// Zeroed. Ends the program if there is no memory.
void *allocate(size_t size);
// Uniform in [0, 1).
double draw(uint64_t *state);

struct frame *frame_new(const uint8_t *bytes, uint32_t size);
// Whether these bytes are that frame, but for the addresses and ports, which a switch may rewrite.
bool frame_is(const struct frame *frame, const uint8_t *bytes, uint32_t size);
bool frame_is_ping(const struct frame *frame);
// The same for all frames of one connection.
uint32_t frame_flow(const struct frame *frame);
// Marks it as having met congestion. False if its sender would not understand.
bool frame_mark(struct frame *frame);

void frames_add(struct frames *frames, struct frame *frame);
// The first, or NULL.
struct frame *frames_take(struct frames *frames);
void frames_free(struct frames *frames);
