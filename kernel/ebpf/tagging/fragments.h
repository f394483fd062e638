// Tags a datagram that is in fragments already, as daemon/tagger/nfqueue/fragment-trains.ts does.
//
// All of its fragments get one tag: a filter that passed only some would waste them. Full fragments
// have no room for it, so each keeps its size and hands its last bytes on to the next. Only the last
// fragment grows, and is split if it must be. The datagram so gains one packet at most.
#pragma once
#include "datagram.h"
#include "mtu.h"
#include "split.h"

#define MAX_CARRY_BYTES 512

// What is known of one datagram's fragments so far.
struct train {
	__u64 nanoseconds;
	__u32 rule, tag;
	__u32 bytes_left; // of later fragments, which the first one has paid for
	__u32 has_begun; // 0 if only a later fragment has been seen
	__u32 goes_plain;
	__u32 limit_bytes; // the size that its fragments keep to, or 0 if they are not cut anew
	__u32 is_disordered;
	__u32 next_offset, carry_bytes;
	__u8 carry[MAX_CARRY_BYTES];
};

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, 8192);
	__type(key, struct flow_key);
	__type(value, struct train);
} trains SEC(".maps");

static __always_inline struct train *find_train(struct work *work)
{
	return bpf_map_lookup_elem(&trains, &work->train_key);
}

static __always_inline struct train *new_train(struct work *work)
{
	bpf_map_update_elem(&trains, &work->train_key, zeros, BPF_ANY);
	struct train *train = find_train(work);
	if (train)
		train->nanoseconds = work->datagram.nanoseconds;
	return train;
}

static __always_inline __u64 offset_bytes(struct packet *p)
{
	return 8 * (p->fragment & FRAGMENT_OFFSET);
}

// A host counts datagrams, as their sender does. A boundary counts packets.
static __always_inline __u64 counts_as(struct work *work)
{
	return work->datagram.from || !is_later_fragment(&work->packet);
}

CHECKED_ALONE int leave_fragment(void)
{
	struct work *work = own_work();
	counts_of(work)->untaggable_packets += counts_as(work);
	return 0;
}

CHECKED_ALONE int count_fragment(__u64 packets, __u64 splits)
{
	struct work *work = own_work();
	struct counts *counts = counts_of(work);
	counts->packets += packets;
	counts->split_packets += splits;
	counts->bytes += work->packet.bytes + splits * work->packet.header_bytes;
	return 0;
}

// This and the functions below return whether the fragment has yet to be split. The kernel allows
// only eight nested calls, so that is left to the outermost.

// Tags a fragment without regard to its neighbours.
CHECKED_ALONE int tag_alone(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	int splits = !work->tag_at && is_crowded(work, p->bytes);
	if ((!work->tag_at && !has_room_in_headers(p)) || (splits && !(work->always_splits && can_be_cut(p))) ||
	    !write_option(skb, work))
		return leave_fragment();
	count_fragment(counts_as(work), splits);
	return splits;
}

// Puts what the fragment before has handed on in front of this one's data.
CHECKED_ALONE int take_carry(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	struct train *train = find_train(work);
	if (!train)
		return 0;
	__u64 count = train->carry_bytes;
	train->next_offset = offset_bytes(p) + data_bytes(p);
	train->carry_bytes = 0;
	p->fragment -= count / 8;
	return !count || (write_headers(skb, count) &&
			  !bpf_skb_store_bytes(skb, data_at(p), train->carry, positive(count, MAX_CARRY_BYTES), 0));
}

// Cuts the last `count` bytes off the fragment, and keeps them for the next. False if it cannot.
CHECKED_ALONE int hand_on(struct __sk_buff *skb, __u64 count)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	struct train *train = find_train(work);
	if (!train || train->is_disordered || !(p->fragment & MORE_FRAGMENTS) || count > MAX_CARRY_BYTES ||
	    bpf_skb_load_bytes(skb, p->ip + p->bytes - count, train->carry, positive(count, MAX_CARRY_BYTES)))
		return 0;
	train->carry_bytes = count;
	return keep_front(skb, data_bytes(p) - count);
}

// Tags the fragment that is next in its train, and keeps it within `limit` bytes.
CHECKED_ALONE int tag_in_turn(struct __sk_buff *skb, __u64 limit)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	if (limit < p->bytes)
		limit = p->bytes;
	if (!take_carry(skb) || !write_option(skb, work))
		return leave_fragment();
	int splits = p->bytes > limit && !hand_on(skb, (p->bytes - limit + 7) & ~7ull);
	count_fragment(counts_as(work), splits);
	return splits;
}

// Reassembly keeps the first fragment's headers, and the largest datagrams leave no room in them.
static __always_inline int is_oversize(struct work *work)
{
	struct packet *p = &work->packet;
	__u64 uncounted = p->ipv6 ? IP6_HEADER_BYTES + FRAGMENT_HEADER_BYTES : 0;
	return work->datagram.bytes + p->header_bytes + TAG_OPTION_BYTES - uncounted > MAX_IP_BYTES;
}

enum { PLAIN_HEAD = 1, PLAIN_TRAIN = 2, CUT_ANEW = 4 };

// How a train is to be tagged, whose first fragment is in hand and has `others` after it.
CHECKED_ALONE __u64 plan_train(__u64 others)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	if (work->tag_at)
		return 0;
	__u64 plan = 0, growth = (others + 1) * TAG_OPTION_BYTES;
	struct train *early = find_train(work);
	int is_late = early && !early->has_begun && work->datagram.nanoseconds - early->nanoseconds < SECOND;
	int crowded = is_crowded(work, p->bytes);
	if ((crowded || may_be_crowded(p, p->bytes)) && others && !is_late && can_be_cut(p) &&
	    growth <= MAX_CARRY_BYTES && growth + TAG_OPTION_BYTES <= data_bytes(p))
		plan = CUT_ANEW;
	else if (crowded && !work->always_splits)
		return PLAIN_TRAIN;
	if (!has_room_in_headers(p))
		return PLAIN_TRAIN;
	if (!is_oversize(work))
		return plan;
	// When a filter drops the others, the first fragment is orphaned for certain: it costs double.
	if (!has_split_budget(work))
		return PLAIN_TRAIN;
	spend_split_budget(work, 2);
	return plan | PLAIN_HEAD;
}

// Meters the whole datagram, as if the other fragments were cut like this one. Their headers count,
// or tiny fragments would gain.
CHECKED_ALONE int tag_first_fragment(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	if (!take_rule(skb, work, find_rule(&work->datagram)))
		return 0;
	__u64 data = data_bytes(p), whole = work->datagram.bytes;
	__u64 rest = whole > data ? whole - data : 0, others = rest ? (rest + data - 1) / data : 0;
	work->later_bytes = rest + others * p->header_bytes;
	work->plan = plan_train(others);
	work->tag = meter_bytes(work, p->bytes + work->later_bytes + (work->tag_at ? 0 : (others + 1) * TAG_OPTION_BYTES));

	struct train *train = new_train(work);
	if (!train)
		return leave_fragment();
	train->has_begun = 1;
	train->rule = work->rule;
	train->tag = work->tag;
	train->bytes_left = work->later_bytes;
	train->goes_plain = work->plan & PLAIN_TRAIN;
	train->limit_bytes = work->plan & CUT_ANEW ? p->bytes : 0;
	train->next_offset = data_bytes(p);
	if (work->plan & (PLAIN_HEAD | PLAIN_TRAIN))
		return leave_fragment();
	return work->plan & CUT_ANEW ? tag_in_turn(skb, p->bytes) : tag_alone(skb);
}

// A fragment that has come before its first, or is more than the first has paid for.
CHECKED_ALONE int tag_stray_fragment(struct __sk_buff *skb)
{
	struct work *work = own_work();
	// This tells the first fragment that it cannot hand bytes on.
	if (work->datagram.from)
		new_train(work);
	if (!take_rule(skb, work, find_rule(&work->datagram)))
		return 0;
	work->tag = meter_bytes(work, work->packet.bytes + (work->tag_at ? 0 : TAG_OPTION_BYTES));
	return tag_alone(skb);
}

CHECKED_ALONE int tag_later_fragment(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	struct train *train = find_train(work);
	if (!train || !(train->bytes_left || train->carry_bytes))
		return tag_stray_fragment(skb);
	if (!take_rule(skb, work, train->rule))
		return 0;
	if (train->bytes_left >= p->bytes) {
		train->bytes_left -= p->bytes;
		work->tag = train->tag;
	} else {
		train->bytes_left = 0;
		work->tag = meter_bytes(work, p->bytes + TAG_OPTION_BYTES);
	}
	if (train->goes_plain && !work->tag_at)
		return leave_fragment();
	// A duplicate of the last fragment must end where that one did: an overlap voids the datagram.
	__u64 handed_on = train->carry_bytes;
	if (handed_on && offset_bytes(p) + data_bytes(p) == train->next_offset && data_bytes(p) > handed_on &&
	    p->bytes <= MAX_COPIED_BYTES)
		return keep_front(skb, data_bytes(p) - handed_on) ? tag_alone(skb) : leave_fragment();
	// Once the order is broken, only what has been handed on already is still delivered.
	int is_cut_anew = train->limit_bytes && (train->carry_bytes || !train->is_disordered);
	if (is_cut_anew && train->next_offset == offset_bytes(p) && has_room_in_headers(p) &&
	    p->bytes <= MAX_COPIED_BYTES)
		return tag_in_turn(skb, train->limit_bytes);
	train->is_disordered = 1;
	return tag_alone(skb);
}

static __always_inline void tag_fragment(struct __sk_buff *skb, struct work *work)
{
	struct packet *p = &work->packet;
	struct flow_key *key = &work->train_key;
	*key = work->datagram.key;
	key->source_port = key->destination_port = key->layer = 0;
	key->rule = p->ipv6 ? HEADER(p, __u32, p->fragment_at + 4) : HEADER(p, __u16, AT_ID);
	set_state(skb, DONE);
	if (is_later_fragment(p) ? tag_later_fragment(skb) : tag_first_fragment(skb))
		split(skb);
}
