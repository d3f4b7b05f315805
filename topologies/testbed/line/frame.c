#include "frame.h"

#include <err.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <string.h>

enum { ETHERTYPE_AT = 12, IP_AT = 14, IPV4_BYTES = 20, IPV6_BYTES = 40, PORTS_BYTES = 4 };
enum { CONGESTED = 3 };

static void *checked(void *memory) {
    if (!memory) errx(1, "out of memory");
    return memory;
}

void *allocate(size_t size) { return checked(calloc(1, size)); }

// SplitMix64, from Steele, Lea and Flood, "Fast splittable pseudorandom number generators" (2014).
static uint64_t mix(uint64_t bits) {
    bits = (bits ^ bits >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94D049BB133111EB);
    return bits ^ bits >> 31;
}

double draw(uint64_t *state) {
    *state += UINT64_C(0x9E3779B97F4A7C15);
    return (double)(mix(*state) >> 11) * 0x1p-53;
}

struct frame *frame_new(const uint8_t *bytes, uint32_t size) {
    struct frame *frame = checked(malloc(sizeof *frame + size));
    *frame = (struct frame){.size = size};
    memcpy(frame->bytes, bytes, size);
    return frame;
}

static uint32_t word_at(const uint8_t *bytes) { return (uint32_t)bytes[0] << 8 | bytes[1]; }

static bool is_ipv4(const struct frame *frame) {
    return frame->size >= IP_AT + IPV4_BYTES && word_at(frame->bytes + ETHERTYPE_AT) == 0x0800;
}

static bool is_ipv6(const struct frame *frame) {
    return frame->size >= IP_AT + IPV6_BYTES && word_at(frame->bytes + ETHERTYPE_AT) == 0x86DD;
}

bool frame_is(const struct frame *frame, const uint8_t *bytes, uint32_t size) {
    // In IPv4 these are the length, the identification and the fragment's offset.
    const uint32_t from = IP_AT + 2, count = 6;
    return size == frame->size && size >= from + count && !memcmp(frame->bytes + from, bytes + from, count);
}

bool frame_is_ping(const struct frame *frame) { return is_ipv4(frame) && frame->bytes[IP_AT + 9] == IPPROTO_ICMP; }

static uint64_t absorb(uint64_t hash, const uint8_t *bytes, uint32_t count) {
    for (uint32_t at = 0; at < count; at += 2) hash = mix(hash + word_at(bytes + at));
    return hash;
}

uint32_t frame_flow(const struct frame *frame) {
    const uint8_t *ip = frame->bytes + IP_AT;
    uint64_t hash = 0;
    uint32_t protocol = 0, ports_at = 0;
    if (is_ipv4(frame)) {
        bool is_fragment = word_at(ip + 6) & 0x3FFF;
        protocol = is_fragment ? 0 : ip[9];
        ports_at = IP_AT + 4 * (ip[0] & 15u);
        hash = absorb(protocol, ip + 12, 8);
    } else if (is_ipv6(frame)) {
        protocol = ip[6];
        ports_at = IP_AT + IPV6_BYTES;
        hash = absorb(protocol, ip + 8, 32);
    }
    if ((protocol == IPPROTO_TCP || protocol == IPPROTO_UDP) && ports_at + PORTS_BYTES <= frame->size)
        hash = absorb(hash, frame->bytes + ports_at, PORTS_BYTES);
    return (uint32_t)hash;
}

bool frame_mark(struct frame *frame) {
    uint8_t *ip = frame->bytes + IP_AT;
    if (is_ipv6(frame) && ip[1] & CONGESTED << 4) {
        ip[1] |= CONGESTED << 4;
        return true;
    }
    if (!is_ipv4(frame) || !(ip[1] & CONGESTED)) return false;
    // The header's sum rises by what is added to this byte.
    uint32_t sum = (~word_at(ip + 10) & 0xFFFF) + CONGESTED - (ip[1] & CONGESTED);
    sum = ~(sum + (sum >> 16));
    ip[1] |= CONGESTED;
    ip[10] = (uint8_t)(sum >> 8);
    ip[11] = (uint8_t)sum;
    return true;
}

void frames_add(struct frames *frames, struct frame *frame) {
    frame->next = NULL;
    if (frames->first) frames->last->next = frame;
    else frames->first = frame;
    frames->last = frame;
    frames->bytes += frame->size;
    frames->count++;
}

struct frame *frames_take(struct frames *frames) {
    struct frame *frame = frames->first;
    if (frame) {
        frames->first = frame->next;
        frames->bytes -= frame->size;
        frames->count--;
    }
    return frame;
}

void frames_free(struct frames *frames) {
    while (frames->first) free(frames_take(frames));
}
