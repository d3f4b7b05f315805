#include "queue.h"

#include <math.h>
#include <stdlib.h>

#define CODEL_TARGET (5 * MILLISECOND)
#define CODEL_INTERVAL (100 * MILLISECOND)
#define FAIR_FLOWS 1024
#define PIE_TARGET (15 * MILLISECOND)
#define PIE_INTERVAL (15 * MILLISECOND)
#define PIE_BURST (150 * MILLISECOND)
#define PIE_ALPHA 0.125
#define PIE_BETA 1.25
// Beyond this probability the senders evidently ignore marks.
#define PIE_MOST_MARKED 0.1

void queue_open(struct queue *queue, enum discipline discipline, uint64_t seed) {
    queue->discipline = discipline;
    queue->random = seed;
    queue->flow_count = discipline == FQ_CODEL ? FAIR_FLOWS : 1;
    queue->flows = allocate(queue->flow_count * sizeof *queue->flows);
}

void queue_close(struct queue *queue) {
    for (uint32_t at = 0; at < queue->flow_count; at++) frames_free(&queue->flows[at].waiting);
    free(queue->flows);
}

static void drop(struct queue *queue, struct frame *frame) {
    queue->dropped++;
    free(frame);
}

static struct frame *take_from(struct queue *queue, struct flow *flow) {
    struct frame *frame = frames_take(&flow->waiting);
    if (frame) {
        queue->bytes -= frame->size;
        queue->count--;
    }
    return frame;
}

// Whether frames, this one included, have waited too long for a whole interval.
static bool is_standing(const struct queue *queue, struct flow *flow, const struct frame *frame, nanoseconds now) {
    if (!frame || now - frame->time < CODEL_TARGET || queue->bytes <= FULL_FRAME_BYTES) {
        flow->may_drop_at = 0;
        return false;
    }
    if (!flow->may_drop_at) flow->may_drop_at = now + CODEL_INTERVAL;
    return now >= flow->may_drop_at;
}

static nanoseconds between_drops(const struct flow *flow) {
    return (nanoseconds)((double)CODEL_INTERVAL / sqrt(flow->drops));
}

static struct frame *codel_take(struct queue *queue, struct flow *flow, nanoseconds now) {
    struct frame *frame = take_from(queue, flow);
    if (!is_standing(queue, flow, frame, now)) {
        flow->is_dropping = false;
    } else if (!flow->is_dropping) {
        // Congestion that returns soon is met with the rate of drops that last ended it.
        uint32_t needed = flow->drops - flow->drops_at_start;
        flow->drops_at_start = flow->drops = needed > 1 && now - flow->next_drop_at < 16 * CODEL_INTERVAL ? needed : 1;
        flow->next_drop_at = now + between_drops(flow);
        flow->is_dropping = true;
        if (!frame_mark(frame)) {
            drop(queue, frame);
            frame = take_from(queue, flow);
            is_standing(queue, flow, frame, now);
        }
    } else {
        for (bool is_marked = false; !is_marked && flow->is_dropping && now >= flow->next_drop_at;) {
            flow->drops++;
            is_marked = frame_mark(frame);
            if (!is_marked) {
                drop(queue, frame);
                frame = take_from(queue, flow);
                flow->is_dropping = is_standing(queue, flow, frame, now);
            }
            if (flow->is_dropping) flow->next_drop_at += between_drops(flow);
        }
    }
    return frame;
}

static void line_up(struct turns *turns, struct flow *flow) {
    flow->next = NULL;
    flow->has_turn = true;
    if (turns->first) turns->last->next = flow;
    else turns->first = flow;
    turns->last = flow;
}

static struct frame *fair_take(struct queue *queue, nanoseconds now) {
    while (queue->new_flows.first || queue->old_flows.first) {
        struct turns *turns = queue->new_flows.first ? &queue->new_flows : &queue->old_flows;
        struct flow *flow = turns->first;
        bool is_spent = flow->deficit_bytes <= 0;
        struct frame *frame = is_spent ? NULL : codel_take(queue, flow, now);
        if (frame) {
            flow->deficit_bytes -= (int32_t)frame->size;
            return frame;
        }
        turns->first = flow->next;
        flow->has_turn = false;
        if (is_spent) flow->deficit_bytes += FULL_FRAME_BYTES;
        // A new flow that has run empty queues as an old one, or it could stay ahead of those for ever.
        if (is_spent || turns == &queue->new_flows) line_up(&queue->old_flows, flow);
    }
    return NULL;
}

static struct flow *fattest(const struct queue *queue) {
    const struct turns *lists[] = {&queue->new_flows, &queue->old_flows};
    struct flow *found = queue->flows;
    for (size_t list = 0; list < 2; list++)
        for (struct flow *flow = lists[list]->first; flow; flow = flow->next)
            if (flow->waiting.bytes > found->waiting.bytes) found = flow;
    return found;
}

// The steps are smaller while the probability is small.
static double pie_gain(double probability) {
    static const double below[] = {1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1}, divisor[] = {2048, 512, 128, 32, 8, 2};
    for (size_t at = 0; at < sizeof below / sizeof *below; at++)
        if (probability < below[at]) return 1 / divisor[at];
    return 1;
}

static bool pie_is_calm(const struct pie *pie) {
    return pie->probability <= 0 && pie->delay < PIE_TARGET / 2 && pie->delay_before < PIE_TARGET / 2;
}

static void pie_update(struct pie *pie, nanoseconds now) {
    while (pie->next_update_at <= now) {
        if (pie_is_calm(pie)) pie->next_update_at += (now - pie->next_update_at) / PIE_INTERVAL * PIE_INTERVAL;
        pie->next_update_at += PIE_INTERVAL;
        double excess = (double)(pie->delay - PIE_TARGET), rise = (double)(pie->delay - pie->delay_before);
        double step = (PIE_ALPHA * excess + PIE_BETA * rise) / (double)SECOND * pie_gain(pie->probability);
        pie->probability += pie->probability >= 0.1 ? fmin(step, 0.02) : step;
        if (!pie->delay && !pie->delay_before) pie->probability *= 0.98;
        pie->probability = fmin(fmax(pie->probability, 0), 1);
        pie->delay_before = pie->delay;
        pie->burst_left = pie->burst_left > PIE_INTERVAL ? pie->burst_left - PIE_INTERVAL : 0;
    }
}

static bool pie_admits(struct queue *queue, struct frame *frame) {
    struct pie *pie = &queue->pie;
    pie_update(pie, frame->time);
    if (pie_is_calm(pie)) pie->burst_left = PIE_BURST;
    bool is_short = pie->delay_before < PIE_TARGET / 2 && pie->probability < 0.2;
    if (pie->burst_left || is_short || queue->bytes <= 2 * FULL_FRAME_BYTES) return true;
    return draw(&queue->random) >= pie->probability || (pie->probability <= PIE_MOST_MARKED && frame_mark(frame));
}

static struct frame *pie_take(struct queue *queue, nanoseconds now) {
    pie_update(&queue->pie, now);
    struct frame *frame = take_from(queue, queue->flows);
    queue->pie.delay = frame ? now - frame->time : 0;
    return frame;
}

void queue_add(struct queue *queue, struct frame *frame, const struct frame *being_sent) {
    bool is_fair = queue->discipline == FQ_CODEL;
    bool fits = queue->count + (being_sent != NULL) < queue->most_frames &&
                queue->bytes + (being_sent ? being_sent->size : 0) + frame->size <= queue->most_bytes;
    if ((!fits && !is_fair) || (queue->discipline == PIE && !pie_admits(queue, frame))) {
        drop(queue, frame);
        return;
    }
    struct flow *flow = is_fair ? &queue->flows[frame_flow(frame) % FAIR_FLOWS] : queue->flows;
    queue->bytes += frame->size;
    queue->count++;
    frames_add(&flow->waiting, frame);
    if (is_fair && !flow->has_turn) {
        flow->deficit_bytes = FULL_FRAME_BYTES;
        line_up(&queue->new_flows, flow);
    }
    if (!fits) drop(queue, take_from(queue, fattest(queue)));
}

struct frame *queue_take(struct queue *queue, nanoseconds now) {
    switch (queue->discipline) {
    case CODEL: return codel_take(queue, queue->flows, now);
    case FQ_CODEL: return fair_take(queue, now);
    case PIE: return pie_take(queue, now);
    default: return take_from(queue, queue->flows);
    }
}
