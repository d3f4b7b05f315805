// Carries frames through all the lanes: from a packet ring on their entries, to their exits when they are due.
#pragma once

#include <pthread.h>

#include "lane.h"

#define WORKERS 2
#define SHORT_DELAY MILLISECOND
#define MOST_PINGS 2500
#define PING_HEAD_BYTES 112

// An error is how much later than it should a frame left its lane, less what that lane made up for.
struct ping {
    int64_t entry;
    nanoseconds error;
    uint64_t size;
    uint8_t head[PING_HEAD_BYTES];
};

struct totals {
    int64_t late, unsent;
    nanoseconds worst_late;
};

struct link {
    struct lane *lane;
    int entry, exit;
    // For a lane with a queue: a socket that counts what leaves the exit, and so tells what still waits in tc's.
    int witness;
    int64_t frames_in_tc;
    nanoseconds witnessed_at;
    // Only one thread at a time sends a link's frames, so they keep their order.
    bool is_sending;
    nanoseconds next;
    size_t place_in_schedule;
    // Since the last report.
    int64_t released;
    nanoseconds error;
};

struct line {
    // Guards everything here. `line_step` lets go of it while it sends.
    pthread_mutex_t lock;
    struct frames being_sent[WORKERS];
    nanoseconds unix_to_monotonic;
    // When a frame last came unannounced to a lane with a short delay.
    nanoseconds hurried_at;
    uint8_t *ring;
    size_t ring_bytes, slot_bytes, ring_at;
    int sender;
    // By the index of the entry's device, less `first_entry`.
    struct link **by_entry;
    size_t first_entry, entry_count;
    // A heap of all the links, by `next`.
    struct link **schedule;
    size_t link_count;
    // Since the last report. Pings are read one by one, so their errors are reported one by one.
    struct totals totals;
    struct ping pings[MOST_PINGS];
    size_t ping_count;
};

nanoseconds clock_now(void);
struct line *line_new(int ring, size_t slots, size_t slot_bytes, size_t first_entry);
// NULL if that device is no lane's entry.
struct link *line_find(const struct line *line, int64_t entry);
void line_configure(struct line *line, int entry, int exit, const struct lane_settings *settings);
// After any change to its lane.
void line_reschedule(struct line *line, struct link *link);
nanoseconds line_next(const struct line *line);
bool line_has_two_due(const struct line *line, nanoseconds by);
// Now and then, since the ring's time stamps are on the clock of the calendar, which may be set.
void line_compare_clocks(struct line *line);
// Takes in what has arrived, and says whether anything had.
bool line_admit(struct line *line);
// Sends a few frames of the link that is due first, as far as they are due within `ahead`.
void line_step(struct line *line, size_t worker, nanoseconds now, nanoseconds ahead);
void line_free(struct line *line);
