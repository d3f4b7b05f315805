#include "lane.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

// Mahimahi counts an IP packet and its four bytes of TUN header, where we have fourteen of Ethernet.
#define SLOT_BYTES 1504
#define UNCOUNTED_BYTES 10
// Keeps sums of times from overflowing at rates near zero.
#define LONGEST_SENDING (1e6 * (double)SECOND)

static nanoseconds later(nanoseconds first, nanoseconds second) { return first > second ? first : second; }

static nanoseconds time_to_send(const struct lane *lane, double bits) {
    return (nanoseconds)llround(fmin(bits * (double)SECOND / lane->rate_bps, LONGEST_SENDING));
}

static void open_queue(struct lane *lane) {
    if (!lane_holds_queue(lane)) queue_open(&lane->queue, (enum discipline)lane->settings.discipline, ~lane->random);
}

struct lane *lane_new(const struct lane_settings *settings) {
    struct lane *lane = allocate(sizeof *lane);
    lane->random = settings->seed;
    lane->rate_bps = INFINITY;
    lane_configure(lane, settings);
    return lane;
}

void lane_configure(struct lane *lane, const struct lane_settings *settings) {
    lane->settings = *settings;
    lane->queue.most_bytes = settings->most_bytes;
    lane->queue.most_frames = settings->most_frames;
    if (settings->discipline != DROP_TAIL) open_queue(lane);
}

bool lane_holds_queue(const struct lane *lane) { return lane->queue.flows != NULL; }

uint64_t lane_queued_bytes(const struct lane *lane) {
    return lane->queue.bytes + (lane->being_sent ? lane->being_sent->size : 0);
}

static nanoseconds moment_of(const struct timetable *table, int64_t slot) {
    return table->origin + slot / table->count * table->moments[table->count - 1] + table->moments[slot % table->count];
}

static int64_t first_slot_from(const struct timetable *table, nanoseconds time) {
    int64_t turn = later(0, time - table->origin - 1) / table->moments[table->count - 1];
    int64_t low = turn * table->count, high = low + table->count - 1;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (moment_of(table, middle) < time) low = middle + 1;
        else high = middle;
    }
    return low;
}

// Room that nobody waits for is lost.
static nanoseconds book_slots(struct timetable *table, uint32_t size, nanoseconds now) {
    if (table->slot < 0 || moment_of(table, table->slot) < now) {
        table->slot = first_slot_from(table, now);
        table->room_bytes = SLOT_BYTES;
    }
    for (table->room_bytes -= (int64_t)size - UNCOUNTED_BYTES; table->room_bytes < 0; table->slot++)
        table->room_bytes += SLOT_BYTES;
    return moment_of(table, table->slot);
}

static void send_from(struct lane *lane, nanoseconds now) {
    lane->sending_since = now;
    lane->sent_at = lane->rate_bps > 0 ? now + time_to_send(lane, lane->unsent_bits) : NEVER;
}

static void serve_next(struct lane *lane, nanoseconds now) {
    lane->being_sent = queue_take(&lane->queue, now);
    if (!lane->being_sent) return;
    lane->unsent_bits = 8.0 * lane->being_sent->size;
    send_from(lane, now);
    if (lane->timetable.count) lane->sent_at = book_slots(&lane->timetable, lane->being_sent->size, now);
}

void lane_set_rate(struct lane *lane, double rate_bps, nanoseconds now) {
    bool is_under_way = lane->being_sent && !lane->timetable.count && lane->sent_at > now;
    if (is_under_way && now > lane->sending_since) {
        double sent_bits = (double)(now - lane->sending_since) * lane->rate_bps / (double)SECOND;
        lane->unsent_bits = fmax(0, lane->unsent_bits - sent_bits);
    }
    lane->rate_bps = rate_bps;
    if (is_under_way) send_from(lane, later(now, lane->sending_since));
    // What waited at the old rate is not late for that.
    if (lane->delayed.first && lane->delayed.first->time < now) lane->last_release = later(lane->last_release, now);
}

void lane_follow(struct lane *lane, nanoseconds origin, const nanoseconds *moments, int64_t count, nanoseconds now) {
    free(lane->timetable.moments);
    lane->timetable = (struct timetable){.origin = origin, .count = count, .slot = -1};
    if (!count) return;
    size_t size = (size_t)count * sizeof *moments;
    lane->timetable.moments = memcpy(allocate(size), moments, size);
    open_queue(lane);
    if (lane->being_sent) lane->sent_at = book_slots(&lane->timetable, lane->being_sent->size, now);
}

void course_set(struct course *course, nanoseconds origin, const struct course_step *steps, size_t count) {
    free(course->steps);
    *course = (struct course){.origin = origin, .count = count};
    if (count) course->steps = memcpy(allocate(count * sizeof *steps), steps, count * sizeof *steps);
}

static double course_at(const struct course *course, nanoseconds time) {
    size_t low = 0, high = course->count - 1;
    const nanoseconds position = later(0, time - course->origin) % course->steps[high].end;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (course->steps[middle].end <= position) low = middle + 1;
        else high = middle;
    }
    return course->steps[low].value;
}

static bool loses(struct lane *lane, nanoseconds now) {
    const struct lane_settings *settings = &lane->settings;
    if (lane->loss_course.count) return draw(&lane->random) < course_at(&lane->loss_course, now);
    if (settings->to_bad <= 0) return settings->good_loss > 0 && draw(&lane->random) < settings->good_loss;
    lane->is_in_bad_state ^= draw(&lane->random) < (lane->is_in_bad_state ? settings->to_good : settings->to_bad);
    return draw(&lane->random) < (lane->is_in_bad_state ? settings->bad_loss : settings->good_loss);
}

void lane_admit(struct lane *lane, const uint8_t *bytes, uint32_t size, nanoseconds arrived, nanoseconds meant) {
    if (loses(lane, meant)) return;
    nanoseconds delay = lane->settings.delay;
    if (lane->delay_course.count) delay = llround(course_at(&lane->delay_course, meant) * (double)SECOND);
    if (lane->settings.jitter) delay += (nanoseconds)((2 * draw(&lane->random) - 1) * (double)lane->settings.jitter);
    struct frame *frame = frame_new(bytes, size);
    // Frames keep their order.
    lane->last_arrival = later(lane->last_arrival, meant);
    frame->time = lane->last_delay_end = later(lane->last_delay_end, lane->last_arrival + later(0, delay));
    frame->made_up = arrived - lane->last_arrival;
    frames_add(&lane->delayed, frame);
}

bool lane_next_is_from_queue(const struct lane *lane) {
    return lane->being_sent && (!lane->delayed.first || lane->sent_at <= lane->delayed.first->time);
}

static double backlog_before(const struct lane *lane, const struct frame *frame) {
    if (isinf(lane->rate_bps)) return 0;
    return fmax(0, lane->backlog_bits - (double)(frame->time - lane->backlog_at) * lane->rate_bps / (double)SECOND);
}

// Behind a backlog, a small frame is held as long as the large one before it, so that they reach tc as far apart as
// they came. On the large one's heels, it would find a full queue every time.
static double bits_to_hold(const struct lane *lane, const struct frame *frame) {
    double own_bits = 8.0 * frame->size;
    return fmax(own_bits, fmin(lane->held_bits, backlog_before(lane, frame) + own_bits));
}

static void add_to_backlog(struct lane *lane, const struct frame *frame) {
    lane->held_bits = bits_to_hold(lane, frame);
    // What tc drops is unknown here, so no more is counted than `bits_to_hold` needs.
    lane->backlog_bits = fmin(backlog_before(lane, frame), 2 * lane->held_bits) + 8.0 * frame->size;
    lane->backlog_at = frame->time;
}

nanoseconds lane_next(const struct lane *lane) {
    const struct frame *first = lane->delayed.first;
    if (lane_next_is_from_queue(lane)) return lane->sent_at;
    if (!first) return NEVER;
    if (lane_holds_queue(lane)) return first->time;
    // In an outage, frames go straight on to wait in tc's queue.
    nanoseconds held = lane->rate_bps > 0 ? time_to_send(lane, bits_to_hold(lane, first)) : 0;
    return later(lane->last_release, first->time + held);
}

void lane_put_off(struct lane *lane, nanoseconds until) {
    lane->sending_since = lane->sent_at = until;
    lane->unsent_bits = 0;
}

struct frame *lane_step(struct lane *lane) {
    nanoseconds now = lane_next(lane);
    struct frame *frame;
    if (lane_next_is_from_queue(lane)) {
        frame = lane->being_sent;
        serve_next(lane, now);
    } else {
        frame = frames_take(&lane->delayed);
        if (lane_holds_queue(lane)) {
            queue_add(&lane->queue, frame, lane->being_sent);
            if (!lane->being_sent) serve_next(lane, now);
            return NULL;
        }
        add_to_backlog(lane, frame);
    }
    frame->time = lane->last_release = now;
    return frame;
}

void lane_free(struct lane *lane) {
    frames_free(&lane->delayed);
    queue_close(&lane->queue);
    free(lane->being_sent);
    free(lane->timetable.moments);
    free(lane->delay_course.steps);
    free(lane->loss_course.steps);
    free(lane);
}
