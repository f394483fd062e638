// Which packets are tagged, and as which flow. kernel/ebpf/tagging/rules.ts writes the rules.
#pragma once
#include "../counting/classify.h"
#include "control.h"
#include "meter.h"

#define MAX_RULES 128
#define MAX_RANGES 16
#define MAX_LAYERS 16
#define NO_RULE -1
#define GUARANTEE_TAGS 64
#define WEIGHT_SHIFT 24
// An IPv6 fragment that conntrack has cut anew no longer says where it came in.
#define SOME_INTERFACE 0xffffffff

struct flow_key {
	__u64 source[2], destination[2]; // IPv4 as ::ffff:a.b.c.d
	__u16 source_port, destination_port;
	__u32 out;
	__u32 rule, layer; // layers count from 1; 0 is the flow itself, and what exceeds them
};

enum { CARRIER_AUTO, CARRIER_OPTION, CARRIER_HEADER };

struct ranges {
	struct { __u16 first, last; } of[MAX_RANGES]; // the unused ones repeat the first
};

struct rule {
	__u32 id, from; // a boundary's interface, or 0 for this machine's own packets
	__u8 families, by_destination, by_ports, layer_count;
	__u8 carrier, always_splits, spares_discovery, has_priority;
	__u32 guaranteed_tags, inverse_weight; // the latter in units of 2^-WEIGHT_SHIFT
	__u64 speed; // of the flow's meter, so that a bucket ends where the guarantee does; 0 for any
	__u64 network[2], mask[2];
	struct pace pace;
	struct ranges ports;
	struct layer {
		struct ranges ports;
		__u64 dscps;
		__u32 first_tag, end_tag;
		__u64 speed; // at which one of its buckets ends at `end_tag`
	} layers[MAX_LAYERS];
};

// A datagram, as the rules see it.
struct datagram {
	struct flow_key key;
	__u64 from, family, port, dscp, bytes, nanoseconds;
	__u64 new_flows, overflow_packets; // running totals
	__u32 rule_index;
	__u32 speed; // for a new meter; 0 for any
};

static struct datagram *own_datagram(void);

#define METERS(name)                                  \
	struct {                                      \
		__uint(type, BPF_MAP_TYPE_HASH);      \
		__uint(map_flags, BPF_F_NO_PREALLOC); \
		__uint(max_entries, 1);               \
		__type(key, struct flow_key);         \
		__type(value, struct meter);          \
	} name SEC(".maps")

// The daemon sizes them, and takes out what is idle.
METERS(flows);
METERS(layers);
METERS(overflow); // for each rule and interface, the one flow of all that found `flows` full

// Two sets, so that a reload replaces all rules at once.
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 2 * MAX_RULES);
	__type(key, __u32);
	__type(value, struct rule);
} rules SEC(".maps");

// A new entry of any table.
static const __u8 zeros[sizeof(struct meter)] SEC(".rodata") = {};

static __always_inline struct rule *rule_at(struct datagram *d, __u32 index)
{
	d->rule_index = index; // a key on the stack would cost a barrier
	return bpf_map_lookup_elem(&rules, &d->rule_index);
}

static __always_inline int in_ranges(struct ranges *ranges, __u64 port)
{
#pragma unroll
	for (int i = 0; i < MAX_RANGES; i++)
		if (port >= ranges->of[i].first && port <= ranges->of[i].last)
			return 1;
	return 0;
}

// As `isDiscoveryGroup` in wire/ip/discovery-groups.ts.
static __always_inline int is_discovery_group(struct datagram *d)
{
	__u64 high = bpf_be64_to_cpu(d->key.destination[0]), low = bpf_be64_to_cpu(d->key.destination[1]);
	if (!high)
		return low >> 8 == 0xffffefffff || low >> 8 == 0xffffefc3ff || low >> 8 == 0xffffe00000;
	return (high & ~(15ull << 48)) == 0xffull << 56 && (low == 0xc || low == 0xfb || low >> 8 == 0x100);
}

enum { NO_MATCH, MATCH, NO_MORE_RULES };

static __always_inline int try_rule(struct datagram *d, __u32 index)
{
	struct rule *rule = rule_at(d, index);
	if (!rule || !rule->id)
		return NO_MORE_RULES;
	return (d->from == rule->from || (d->from == SOME_INTERFACE && rule->from)) &&
	       rule->families & d->family &&
	       (d->key.destination[0] & rule->mask[0]) == rule->network[0] &&
	       (d->key.destination[1] & rule->mask[1]) == rule->network[1] &&
	       in_ranges(&rule->ports, d->port) && !(rule->spares_discovery && is_discovery_group(d));
}

CHECKED_ALONE int try_later_rule(__u32 index)
{
	return try_rule(own_datagram(), index);
}

CHECKED_ALONE __s64 find_later_rule(__u32 first)
{
#pragma unroll
	for (int i = 1; i < MAX_RULES; i++) {
		int result = try_later_rule(first + i);
		if (result != NO_MATCH)
			return result == MATCH ? (__s64)first + i : NO_RULE;
	}
	return NO_RULE;
}

// The index of the first rule that matches, or NO_RULE.
static __always_inline __s64 find_rule(struct datagram *d)
{
	__u32 first = control.first_rule;
	return try_rule(d, first) == MATCH ? first : find_later_rule(first);
}

enum table { FLOWS, LAYERS, OVERFLOW };
#define NO_TAG (~0ull)

static __always_inline struct meter *meter_in(void *table, struct datagram *d, __u64 counted)
{
	struct meter *meter = bpf_map_lookup_elem(table, &d->key);
	if (meter)
		return meter;
	if (!bpf_map_update_elem(table, &d->key, zeros, BPF_NOEXIST))
		d->new_flows += counted;
	return bpf_map_lookup_elem(table, &d->key);
}

// The datagram's tag by one meter, or NO_TAG if the table is full. With NO_RULE it only adds to the rate.
CHECKED_ALONE __u64 meter_datagram(int index, enum table table)
{
	struct datagram *d = own_datagram();
	struct rule *rule = rule_at(d, index);
	struct meter *meter = table == FLOWS  ? meter_in(&flows, d, 1) :
			      table == LAYERS ? meter_in(&layers, d, 0) : meter_in(&overflow, d, 0);
	if (!meter)
		return NO_TAG;
	if (!meter->speed) {
		__u64 random = RANDOM(d);
		meter->born_nanoseconds = meter->window_nanoseconds = d->nanoseconds;
		meter->largest_bytes = meter->first_debt_bytes = d->bytes;
		meter->speed = d->speed ? d->speed : 1 << SPEED_SHIFT | (random & ((1 << SPEED_SHIFT) - 1));
	}
	// A program's flow is seldom on two CPUs at once, and a race then only miscounts a packet. It is
	// not worth the lock, which a boundary needs against senders who would spread a flood.
	if (rule && !d->from)
		return next_tag(meter, &rule->pace, d->nanoseconds, d->bytes);
	__u64 tag = 0;
	bpf_spin_lock(&meter->lock);
	if (rule)
		tag = next_tag(meter, &rule->pace, d->nanoseconds, d->bytes);
	else if (d->nanoseconds >= meter->last_nanoseconds)
		count_rate(meter, d->nanoseconds, d->bytes);
	bpf_spin_unlock(&meter->lock);
	return tag;
}

// As `meter_datagram`, for the flow itself.
static __always_inline __u64 meter_flow(struct datagram *d, int rule)
{
	__u64 tag = meter_datagram(rule, FLOWS);
	if (tag != NO_TAG)
		return tag;
	d->overflow_packets++;
	__builtin_memset(&d->key, 0, __builtin_offsetof(struct flow_key, out));
	tag = meter_datagram(rule, OVERFLOW);
	return tag == NO_TAG ? TAG_INFINITY : tag;
}

#define OTHER_LAYER (NO_TAG - 1)

// The tag within this layer, or NO_TAG if the datagram exceeds it.
CHECKED_ALONE __u64 tag_in_layer(int index, __u32 number)
{
	struct datagram *d = own_datagram();
	struct rule *rule = rule_at(d, index);
	if (!rule)
		return NO_TAG;
	struct layer *layer = &rule->layers[any_below(number, MAX_LAYERS)];
	if (!(layer->dscps >> (d->dscp & 63) & 1) || !in_ranges(&layer->ports, d->port))
		return OTHER_LAYER;
	d->key.layer = number + 1;
	d->speed = layer->speed;
	__u64 tag = meter_datagram(index, LAYERS);
	d->key.layer = 0;
	return tag < layer->end_tag - layer->first_tag ? layer->first_tag + tag : NO_TAG;
}

// As `prioritize` in wire/tag/priority.ts.
static __always_inline __u64 prioritize(struct rule *rule, __u64 tag)
{
	if (!rule->has_priority || tag >= TAG_INFINITY)
		return tag;
	__u64 guaranteed = rule->guaranteed_tags;
	if (tag < guaranteed)
		return tag * GUARANTEE_TAGS / guaranteed;
	tag = (tag - guaranteed) * rule->inverse_weight >> WEIGHT_SHIFT;
	return guaranteed && tag < GUARANTEE_TAGS ? GUARANTEE_TAGS : tag;
}

// The tag within the datagram's layer, or NO_TAG or OTHER_LAYER.
CHECKED_ALONE __u64 tag_in_layers(int index)
{
	__u64 tag = OTHER_LAYER;
#pragma unroll
	for (int i = 0; i < MAX_LAYERS; i++)
		if (tag == OTHER_LAYER)
			tag = tag_in_layer(index, i);
	return tag;
}

// As FlowTagger.tag in tagger/flow-tagger.ts.
static __always_inline __u64 tag_by_rule(struct datagram *d, int index)
{
	struct rule *rule = rule_at(d, index);
	if (!rule)
		return TAG_INFINITY;
	d->key.rule = rule->id;
	d->key.layer = 0;
	if (!rule->by_ports)
		d->key.source_port = d->key.destination_port = 0;
	if (!rule->by_destination)
		d->key.destination[0] = d->key.destination[1] = 0;
	__u64 tag = rule->layer_count ? tag_in_layers(index) : NO_TAG;
	d->speed = rule->speed;
	if (tag < OTHER_LAYER) {
		meter_flow(d, NO_RULE);
	} else {
		tag = meter_flow(d, index);
		tag += FRESH(rule->layers[MAX_LAYERS - 1].end_tag); // unused layers are empty, at the top
	}
	tag = prioritize(rule, tag);
	return tag < TAG_INFINITY ? tag : TAG_INFINITY;
}
