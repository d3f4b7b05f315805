// A link's queue: drop-tail, CoDel (RFC 8289), FQ-CoDel (RFC 8290) or PIE (RFC 8033), with their usual settings.
#pragma once

#include "frame.h"

enum discipline { DROP_TAIL, CODEL, FQ_CODEL, PIE };

struct flow {
    struct frames waiting;
    // CoDel's state.
    nanoseconds may_drop_at, next_drop_at;
    uint32_t drops, drops_at_start;
    bool is_dropping;
    // Its turn among the other flows.
    bool has_turn;
    int32_t deficit_bytes;
    struct flow *next;
};

struct turns {
    struct flow *first, *last;
};

struct pie {
    double probability;
    nanoseconds delay, delay_before, burst_left, next_update_at;
};

struct queue {
    enum discipline discipline;
    uint64_t most_bytes, most_frames;
    uint64_t bytes, count, dropped, random;
    // Only FQ-CoDel has more than one.
    struct flow *flows;
    uint32_t flow_count;
    struct turns new_flows, old_flows;
    struct pie pie;
};

void queue_open(struct queue *queue, enum discipline discipline, uint64_t seed);
// Takes the frame over at `frame->time`. One that is being sent still takes up room.
void queue_add(struct queue *queue, struct frame *frame, const struct frame *being_sent);
// The next frame to send, or NULL.
struct frame *queue_take(struct queue *queue, nanoseconds now);
void queue_close(struct queue *queue);
