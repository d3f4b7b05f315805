// One direction of a link. It has no clock and does no I/O.
//
// A frame is lost or delayed. Then it waits for as long as it takes to send, since tc lets a frame out before paying
// for it. A lane that manages its queue or follows an exact trace holds the queue itself, and tc's stays empty.
#pragma once

#include "queue.h"

// As delay_line.py packs them.
struct lane_settings {
    nanoseconds delay, jitter;
    // A Gilbert-Elliott chain. Independent losses never leave its good state.
    double to_bad, to_good, bad_loss, good_loss;
    uint64_t seed, most_bytes, most_frames, discipline;
};

// A Mahimahi trace: at each of its moments, one packet's worth of bytes may leave. It repeats after the last.
struct timetable {
    nanoseconds origin, *moments;
    int64_t count, slot, room_bytes;
};

// A delay in seconds, or a share of frames lost, that changes in steps. It repeats after the last.
struct course_step {
    nanoseconds end;
    double value;
};

struct course {
    nanoseconds origin;
    struct course_step *steps;
    size_t count;
};

struct lane {
    struct lane_settings settings;
    // One that has steps takes the place of its setting.
    struct course delay_course, loss_course;
    uint64_t random;
    bool is_in_bad_state;
    // Infinite if unlimited.
    double rate_bps;
    struct frames delayed;
    nanoseconds last_arrival, last_delay_end, last_release;
    // When the last frame's delay ended, the bits that it was held for, and a lower bound on those then left to send.
    nanoseconds backlog_at;
    double held_bits, backlog_bits;

    struct queue queue;
    struct timetable timetable;
    struct frame *being_sent;
    double unsent_bits;
    nanoseconds sending_since, sent_at;
};

struct lane *lane_new(const struct lane_settings *settings);
void lane_configure(struct lane *lane, const struct lane_settings *settings);
void lane_set_rate(struct lane *lane, double rate_bps, nanoseconds now);
// With no moments, it goes back to its rate.
void lane_follow(struct lane *lane, nanoseconds origin, const nanoseconds *moments, int64_t count, nanoseconds now);
void course_set(struct course *course, nanoseconds origin, const struct course_step *steps, size_t count);
bool lane_holds_queue(const struct lane *lane);
uint64_t lane_queued_bytes(const struct lane *lane);

// `meant` is when it would have come had the links before this one been on time.
void lane_admit(struct lane *lane, const uint8_t *bytes, uint32_t size, nanoseconds arrived, nanoseconds meant);
// When its next step is due.
nanoseconds lane_next(const struct lane *lane);
// Whether that step sends a frame from its queue, and so can be put off.
bool lane_next_is_from_queue(const struct lane *lane);
void lane_put_off(struct lane *lane, nanoseconds until);
// Takes that step. Returns the frame that leaves at its `time`, if one does, for the caller to free.
struct frame *lane_step(struct lane *lane);
void lane_free(struct lane *lane);
