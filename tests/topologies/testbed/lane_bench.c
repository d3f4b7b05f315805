// Takes one lane through a script on virtual time, and prints what leaves it. Each line of the script is one of:
//   TIME settings HEX | TIME rate BPS | TIME follow MOMENT,... | TIME frame HEX | TIME report -
//   TIME delays HEX | TIME losses HEX
#define _GNU_SOURCE
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lane.h"

enum { MOST_BYTES = 2048, PRINTED_BYTES = 60 };

static uint32_t from_hex(const char *text, uint8_t *bytes) {
    uint32_t size = 0;
    for (; text[0] && text[1] && size < MOST_BYTES; text += 2)
        bytes[size++] = (uint8_t)strtoul((char[]){text[0], text[1], 0}, NULL, 16);
    return size;
}

static void run_until(struct lane *lane, nanoseconds time) {
    while (lane_next(lane) <= time) {
        struct frame *frame = lane_step(lane);
        if (!frame) continue;
        printf("frame %" PRId64 " %" PRIu32 " ", frame->time, frame->size);
        for (uint32_t at = 0; at < frame->size && at < PRINTED_BYTES; at++) printf("%02x", frame->bytes[at]);
        printf("\n");
        free(frame);
    }
}

int main(void) {
    struct lane *lane = NULL;
    char what[16], text[2 * MOST_BYTES + 1];
    for (nanoseconds time; scanf("%" SCNd64 " %15s %4096s", &time, what, text) == 3;) {
        uint8_t bytes[MOST_BYTES] = {0};
        if (lane) run_until(lane, time);
        if (!strcmp(what, "settings")) {
            struct lane_settings settings;
            if (from_hex(text, bytes) != sizeof settings) abort();
            memcpy(&settings, bytes, sizeof settings);
            if (lane) lane_configure(lane, &settings);
            else lane = lane_new(&settings);
        } else if (!lane) {
            abort();
        } else if (!strcmp(what, "rate")) {
            lane_set_rate(lane, strtod(text, NULL), time);
        } else if (!strcmp(what, "follow")) {
            nanoseconds moments[MOST_BYTES] = {0};
            int64_t count = 0;
            for (char *rest = text; *rest && *rest != '-'; rest += *rest == ',')
                moments[count++] = strtoll(rest, &rest, 10);
            lane_follow(lane, time, moments, count, time);
        } else if (!strcmp(what, "delays") || !strcmp(what, "losses")) {
            struct course_step steps[MOST_BYTES / sizeof(struct course_step)];
            size_t count = from_hex(text, (uint8_t *)steps) / sizeof *steps;
            course_set(*what == 'd' ? &lane->delay_course : &lane->loss_course, time, steps, count);
        } else if (!strcmp(what, "frame")) {
            lane_admit(lane, bytes, from_hex(text, bytes), time, time);
        } else {
            printf("report %" PRIu64 " %" PRIu64 "\n", lane->queue.dropped, lane_queued_bytes(lane));
        }
    }
    if (lane) lane_free(lane);
    return 0;
}
