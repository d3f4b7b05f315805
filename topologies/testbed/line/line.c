#define _GNU_SOURCE
#include "line.h"

#include <arpa/inet.h>
#include <err.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#define LATE (10 * MILLISECOND)
#define MOST_FRAMES_IN_A_STEP 8
// A lane with a queue leaves this much in tc's, to keep a shared cell busy: half a millisecond, or two frames.
#define LEFT_TO_TC_S 0.0005
#define LEAST_LEFT_TO_TC_FRAMES 2
#define LONGEST_IN_TC SECOND
#define RETRY (MILLISECOND / 4)

static nanoseconds read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * SECOND + time.tv_nsec;
}

nanoseconds clock_now(void) { return read_clock(CLOCK_MONOTONIC); }

void line_compare_clocks(struct line *line) {
    // Only a pair of readings with no interruption between them will do.
    nanoseconds before = clock_now(), calendar = read_clock(CLOCK_REALTIME);
    if (clock_now() - before < MILLISECOND / 50) line->unix_to_monotonic = before - calendar;
}

static int open_sender(void) {
    // Frames count against this buffer while they wait in tc's queues, and one full link must not block the rest.
    const int buffer_bytes = (1 << 30) - 1;
    int sender = socket(AF_PACKET, SOCK_RAW | SOCK_NONBLOCK, 0);
    if (sender < 0 || setsockopt(sender, SOL_SOCKET, SO_SNDBUFFORCE, &buffer_bytes, sizeof buffer_bytes))
        err(1, "cannot open a packet socket");
    return sender;
}

struct line *line_new(int ring, size_t slots, size_t slot_bytes, size_t first_entry) {
    struct line *line = allocate(sizeof *line);
    line->ring_bytes = slots * slot_bytes;
    line->slot_bytes = slot_bytes;
    line->first_entry = first_entry;
    line->sender = open_sender();
    while (!line->unix_to_monotonic) line_compare_clocks(line);
#ifdef PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP
    // It is held for far less time than falling asleep takes.
    line->lock = (pthread_mutex_t)PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
#else
    pthread_mutex_init(&line->lock, NULL);
#endif
    line->ring = mmap(NULL, line->ring_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, ring, 0);
    if (line->ring == MAP_FAILED) err(1, "cannot map the packet ring");
    return line;
}

struct link *line_find(const struct line *line, int64_t entry) {
    size_t number = (size_t)entry - line->first_entry;
    return number < line->entry_count ? line->by_entry[number] : NULL;
}

static void widen(struct link ***links, size_t count, size_t new_count) {
    struct link **wider = allocate(new_count * sizeof(struct link *));
    if (count) memcpy(wider, *links, count * sizeof(struct link *));
    free(*links);
    *links = wider;
}

void line_configure(struct line *line, int entry, int exit, const struct lane_settings *settings) {
    struct link *link = line_find(line, entry);
    if (link) {
        lane_configure(link->lane, settings);
    } else {
        size_t number = (size_t)entry - line->first_entry;
        if (number >= line->entry_count) {
            widen(&line->by_entry, line->entry_count, 2 * number + 1);
            widen(&line->schedule, line->entry_count, 2 * number + 1);
            line->entry_count = 2 * number + 1;
        }
        link = line->by_entry[number] = line->schedule[line->link_count] = allocate(sizeof *link);
        *link = (struct link){.lane = lane_new(settings), .entry = entry, .exit = exit, .witness = -1};
        link->place_in_schedule = line->link_count++;
    }
    line_reschedule(line, link);
}

static void swap_places(struct line *line, struct link *link, size_t place) {
    struct link *other = line->schedule[place];
    other->place_in_schedule = link->place_in_schedule;
    link->place_in_schedule = place;
    line->schedule[other->place_in_schedule] = other;
    line->schedule[place] = link;
}

void line_reschedule(struct line *line, struct link *link) {
    struct link *const *heap = line->schedule;
    link->next = link->is_sending ? NEVER : lane_next(link->lane);
    while (link->place_in_schedule && heap[(link->place_in_schedule - 1) / 2]->next > link->next)
        swap_places(line, link, (link->place_in_schedule - 1) / 2);
    for (size_t child; (child = 2 * link->place_in_schedule + 1) < line->link_count;) {
        if (child + 1 < line->link_count && heap[child + 1]->next < heap[child]->next) child++;
        if (heap[child]->next >= link->next) break;
        swap_places(line, link, child);
    }
}

nanoseconds line_next(const struct line *line) { return line->link_count ? line->schedule[0]->next : NEVER; }

bool line_has_two_due(const struct line *line, nanoseconds by) {
    for (size_t child = 1; child <= 2 && child < line->link_count; child++)
        if (line->schedule[child]->next <= by) return true;
    return false;
}

// A frame that is back while it still counts as being sent met no queue, and only crossed a switch. It counts as having
// arrived when it was due, so that lateness does not add up along a path.
static nanoseconds meant_arrival(const struct line *line, const uint8_t *bytes, uint32_t size, nanoseconds arrived) {
    for (size_t worker = 0; worker < WORKERS; worker++)
        for (const struct frame *sent = line->being_sent[worker].first; sent; sent = sent->next)
            if (frame_is(sent, bytes, size)) return sent->time;
    return arrived;
}

bool line_admit(struct line *line) {
    for (size_t taken = 0; taken < line->ring_bytes / line->slot_bytes; taken++) {
        uint8_t *slot = line->ring + line->ring_at;
        struct tpacket2_hdr *header = (void *)slot;
        if (!(__atomic_load_n(&header->tp_status, __ATOMIC_ACQUIRE) & TP_STATUS_USER)) return taken > 0;
        const struct sockaddr_ll *source = (void *)(header + 1);
        struct link *link = line_find(line, source->sll_ifindex);
        if (link && header->tp_snaplen < header->tp_len) {
            line->totals.unsent++;
        } else if (link) {
            const uint8_t *bytes = slot + header->tp_mac;
            nanoseconds arrived = header->tp_sec * SECOND + header->tp_nsec + line->unix_to_monotonic;
            nanoseconds meant = meant_arrival(line, bytes, header->tp_len, arrived);
            const struct lane_settings *settings = &link->lane->settings;
            if (meant == arrived && settings->delay - settings->jitter < SHORT_DELAY) line->hurried_at = arrived;
            lane_admit(link->lane, bytes, header->tp_len, arrived, meant);
            line_reschedule(line, link);
        }
        __atomic_store_n(&header->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
        line->ring_at = (line->ring_at + line->slot_bytes) % line->ring_bytes;
    }
    return true;
}

static int open_witness(int exit) {
    struct sock_filter outgoing_only[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + SKF_AD_PKTTYPE)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, 1),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    const struct sock_fprog filter = {sizeof outgoing_only / sizeof *outgoing_only, outgoing_only};
    const struct sockaddr_ll device = {.sll_family = AF_PACKET, .sll_protocol = htons(ETH_P_ALL), .sll_ifindex = exit};
    // It is never read. Frames that find it full are counted too.
    const int buffer_bytes = 0, witness = socket(AF_PACKET, SOCK_RAW, 0);
    if (witness < 0 || setsockopt(witness, SOL_SOCKET, SO_RCVBUF, &buffer_bytes, sizeof buffer_bytes) ||
        setsockopt(witness, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter) ||
        bind(witness, (const void *)&device, sizeof device))
        err(1, "cannot watch a link's exit");
    return witness;
}

// tc has the last word on the rate, and only it knows this link's share of a cell.
static bool tc_has_room(struct link *link, nanoseconds now) {
    if (link->witness < 0) link->witness = open_witness(link->exit);
    double room = fmax(LEAST_LEFT_TO_TC_FRAMES, link->lane->rate_bps / 8 * LEFT_TO_TC_S / FULL_FRAME_BYTES);
    if ((double)link->frames_in_tc < room) return true;
    struct tpacket_stats seen;
    socklen_t size = sizeof seen;
    if (getsockopt(link->witness, SOL_PACKET, PACKET_STATISTICS, &seen, &size)) err(1, "cannot count a link's frames");
    // What tc held when the link was cut never comes out.
    if (seen.tp_packets || now - link->witnessed_at > LONGEST_IN_TC) {
        link->frames_in_tc -= seen.tp_packets ? seen.tp_packets : link->frames_in_tc;
        link->witnessed_at = now;
    }
    return (double)link->frames_in_tc < room;
}

static void account(struct line *line, struct link *link, const struct frame *frame, nanoseconds now, int error) {
    link->frames_in_tc -= error && link->witness >= 0;
    // A full queue or a cut link is what the scenario asked for. A device's own drops show in its counters.
    line->totals.unsent += error && error != ENOBUFS && error != ENETDOWN && error != ENXIO;
    nanoseconds late = now - frame->time;
    line->totals.late += late > LATE;
    if (late > line->totals.worst_late) line->totals.worst_late = late;
    link->released++;
    link->error += late - frame->made_up;
    if (frame_is_ping(frame) && line->ping_count < MOST_PINGS) {
        struct ping *ping = &line->pings[line->ping_count++];
        *ping = (struct ping){.entry = link->entry, .error = late - frame->made_up};
        ping->size = frame->size < PING_HEAD_BYTES ? frame->size : PING_HEAD_BYTES;
        memcpy(ping->head, frame->bytes, ping->size);
    }
}

static void gather(struct link *link, struct frames *due, nanoseconds now, nanoseconds ahead) {
    while (due->count < MOST_FRAMES_IN_A_STEP && lane_next(link->lane) <= now + ahead) {
        struct frame *frame = NULL;
        bool must_wait = lane_next_is_from_queue(link->lane) && !tc_has_room(link, now);
        if (must_wait) lane_put_off(link->lane, now + ahead + RETRY);
        else frame = lane_step(link->lane);
        if (!frame) continue;
        frames_add(due, frame);
        link->frames_in_tc += link->witness >= 0;
    }
}

static void release(struct line *line, struct link *link, const struct frames *due) {
    const struct sockaddr_ll exit = {.sll_family = AF_PACKET, .sll_ifindex = link->exit};
    nanoseconds times[MOST_FRAMES_IN_A_STEP] = {0};
    int errors[MOST_FRAMES_IN_A_STEP] = {0};
    link->is_sending = true;
    line_reschedule(line, link);
    pthread_mutex_unlock(&line->lock);
    size_t at = 0;
    for (const struct frame *frame = due->first; frame; frame = frame->next, at++) {
        times[at] = clock_now();
        if (sendto(line->sender, frame->bytes, frame->size, 0, (const void *)&exit, sizeof exit) < 0)
            errors[at] = errno;
    }
    pthread_mutex_lock(&line->lock);
    link->is_sending = false;
    at = 0;
    for (const struct frame *frame = due->first; frame; frame = frame->next, at++)
        account(line, link, frame, times[at], errors[at]);
}

void line_step(struct line *line, size_t worker, nanoseconds now, nanoseconds ahead) {
    struct frames *due = &line->being_sent[worker];
    struct link *link = line->schedule[0];
    gather(link, due, now, ahead);
    if (due->count) release(line, link, due);
    line_reschedule(line, link);
    line_admit(line);
    frames_free(due);
}

void line_free(struct line *line) {
    for (size_t at = 0; at < line->link_count; at++) {
        lane_free(line->schedule[at]->lane);
        free(line->schedule[at]);
    }
    free(line->schedule);
    free(line->by_entry);
    free(line);
}
