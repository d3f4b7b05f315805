// The delay line: one process that gives every link its delay, jitter and loss. delay_line.py starts and instructs it.
//
// Usage: delay_line RING SLOTS SLOT_BYTES FIRST_ENTRY CHANNEL, of which the first and the last are descriptors.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/uio.h>

#include "helper.h"

// It wakes exactly when a frame comes or is due, as long as that is no more than once a tick on average. Beyond that
// it wakes at every tick, and releases frames early as often as late. A frame cannot leave before it is seen, so the
// tick is shorter while links with short delays are in use. Neither divides the kernel's own, which would falsify the
// machine's count of busy time.
#define LONG_TICK (797 * MILLISECOND / 1000)
#define SHORT_TICK (397 * MILLISECOND / 1000)
#define HURRY_LASTS SECOND
#define SAVED_WAKINGS 200

enum kind { CONFIGURE, SET_RATE, FOLLOW, REPORT, FOLLOW_DELAY, FOLLOW_LOSS };

struct order {
    int64_t kind, entry;
    union {
        struct {
            int64_t exit;
            struct lane_settings settings;
        };
        double rate_bps;
        nanoseconds origin;
    };
};

struct link_report {
    int64_t entry, released;
    nanoseconds error;
    uint64_t dropped, queued_bytes;
};

// Each message begins with its length, as those of Python's multiprocessing do.
static void report(struct line *line, int channel) {
    struct link_report *links = allocate((line->link_count + 1) * sizeof *links);
    uint64_t count = 0;
    for (size_t at = 0; at < line->link_count; at++) {
        struct link *link = line->schedule[at];
        if (!link->released && !lane_holds_queue(link->lane)) continue;
        links[count++] = (struct link_report){
            link->entry, link->released, link->error, link->lane->queue.dropped, lane_queued_bytes(link->lane)};
        link->released = link->error = 0;
    }
    uint32_t length = 0;
    const struct iovec parts[] = {{&length, sizeof length},
                                  {&line->totals, sizeof line->totals},
                                  {&count, sizeof count},
                                  {links, count * sizeof *links},
                                  {line->pings, line->ping_count * sizeof *line->pings}};
    size_t size = parts[1].iov_len + parts[2].iov_len + parts[3].iov_len + parts[4].iov_len;
    length = htonl((uint32_t)size);
    if (writev(channel, parts, 5) != (ssize_t)(sizeof length + size)) err(1, "cannot send a report");
    line->totals = (struct totals){0};
    line->ping_count = 0;
    free(links);
}

static void obey(struct line *line, int channel, const struct order *order, size_t size) {
    struct link *link = line_find(line, order->entry);
    if (order->kind == REPORT) {
        report(line, channel);
    } else if (order->kind == CONFIGURE && order->entry >= (int64_t)line->first_entry) {
        line_configure(line, (int)order->entry, (int)order->exit, &order->settings);
    } else if (order->kind == SET_RATE && link) {
        lane_set_rate(link->lane, order->rate_bps, clock_now());
    } else if (order->kind == FOLLOW && link) {
        size_t count = (size - sizeof *order) / sizeof(nanoseconds);
        lane_follow(link->lane, order->origin, (const void *)(order + 1), (int64_t)count, clock_now());
    } else if ((order->kind == FOLLOW_DELAY || order->kind == FOLLOW_LOSS) && link) {
        struct course *course = order->kind == FOLLOW_DELAY ? &link->lane->delay_course : &link->lane->loss_course;
        size_t count = (size - sizeof *order) / sizeof(struct course_step);
        course_set(course, order->origin, (const void *)(order + 1), count);
    } else {
        errx(1, "an order makes no sense");
    }
    if (link) line_reschedule(line, link);
}

static bool receive(int channel, void *buffer, size_t size) {
    for (size_t done = 0; done < size;) {
        ssize_t got = recv(channel, (char *)buffer + done, size - done, MSG_WAITALL);
        if (got > 0) done += (size_t)got;
        else if (got == 0 || errno != EINTR) return false;
    }
    return true;
}

// False once the other end has closed.
static bool take_order(struct line *line, int channel) {
    uint32_t length = 0;
    if (!receive(channel, &length, sizeof length)) return false;
    size_t size = ntohl(length);
    if (size < sizeof(struct order)) errx(1, "an order is too short");
    struct order *order = allocate(size);
    bool is_whole = receive(channel, order, size);
    if (is_whole) obey(line, channel, order, size);
    free(order);
    return is_whole;
}

// True if an order has come. A negative `ring` is not listened to.
static bool sleep_until(nanoseconds time, int channel, int ring) {
    struct pollfd watched[] = {{.fd = channel, .events = POLLIN}, {.fd = ring, .events = POLLIN}};
    nanoseconds now = clock_now(), left = time > now ? time - now : 0;
    const struct timespec timeout = {left / SECOND, left % SECOND};
    if (ppoll(watched, 2, time == NEVER ? NULL : &timeout, NULL) < 0 && errno != EINTR) err(1, "cannot wait");
    return watched[0].revents != 0;
}

static void serve(struct line *line, int channel, int ring) {
    nanoseconds paid_until = 0;
    bool is_ticking = false;
    struct helper helper;
    pthread_mutex_lock(&line->lock);
    helper_open(&helper, line);
    for (;;) {
        const nanoseconds woke = clock_now(), tick = woke - line->hurried_at < HURRY_LASTS ? SHORT_TICK : LONG_TICK;
        line_compare_clocks(line);
        if (paid_until < woke - SAVED_WAKINGS * tick) paid_until = woke - SAVED_WAKINGS * tick;
        if (helper_share_work(&helper, is_ticking ? tick / 2 : 0)) paid_until += tick;
        if (paid_until > woke + tick) paid_until = woke + tick;
        is_ticking = paid_until > woke;
        nanoseconds next = line_next(line);
        bool is_behind = next <= clock_now() - tick;
        // The helper may yet schedule something that this thread would sleep through.
        if (helper.is_working && next > woke + tick) next = woke + tick;
        bool awaits_tick = is_ticking && !is_behind;
        pthread_mutex_unlock(&line->lock);
        bool is_told = sleep_until(awaits_tick ? paid_until : next, channel, awaits_tick ? -1 : ring);
        pthread_mutex_lock(&line->lock);
        if (is_told && !take_order(line, channel)) break;
    }
    helper_close(&helper);
    pthread_mutex_unlock(&line->lock);
}

int main(int count, char **arguments) {
    if (count != 6) errx(2, "this program is started by minicast");
    size_t values[5];
    for (int at = 0; at < 5; at++) values[at] = strtoul(arguments[at + 1], NULL, 10);
    const int ring = (int)values[0], channel = (int)values[4];
    // A report must never wait for its reader, nor a timer for other timers.
    const int buffer_bytes = 1 << 26;
    setsockopt(channel, SOL_SOCKET, SO_SNDBUFFORCE, &buffer_bytes, sizeof buffer_bytes);
    prctl(PR_SET_TIMERSLACK, 1UL);
    struct line *line = line_new(ring, values[1], values[2], values[3]);
    serve(line, channel, ring);
    line_free(line);
    return 0;
}
