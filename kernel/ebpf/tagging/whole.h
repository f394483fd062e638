// Tags a datagram that is not in fragments. docs/development/tagger.md has the cases.
#pragma once
#include "checksum.h"
#include "datagram.h"
#include "detour.h"
#include "mtu.h"
#include "split.h"

#define GO_ON 0

enum place { NOWHERE_TO_GO, IN_OPTION, IN_IP_HEADER, IN_HALVES };

// As `copiesOfWhole` in daemon/tagger/nfqueue/planner.ts. `bytes` is the packet's size on the wire.
static __always_inline enum place choose_place(struct work *work, __u64 bytes)
{
	struct packet *p = &work->packet;
	int fits = work->tag_at || (has_room_in_headers(p) && !is_crowded(work, bytes));
	if (can_carry_header_tag(p)) {
		int is_safe = fits && (work->tag_at || !is_tight(HEADER_SIZES, bytes));
		if (work->carrier == CARRIER_HEADER || (work->carrier == CARRIER_AUTO && !is_safe))
			return IN_IP_HEADER;
		// A tag that a boundary finds in the header stays there, unless the option is sure to fit.
		if (has_header_tag(p) && !work->tag_at && (!fits || may_be_crowded(p, bytes)))
			return IN_IP_HEADER;
	}
	if (fits)
		return IN_OPTION;
	return has_room_in_headers(p) && can_be_cut(p) && has_split_budget(work) ? IN_HALVES : NOWHERE_TO_GO;
}

static __always_inline int tag_in_option(struct __sk_buff *skb, struct work *work, __u64 bytes)
{
	struct packet *p = &work->packet;
	if (has_header_tag(p))
		p->fragment = DONT_FRAGMENT;
	// The sender forbade fragmenting a packet that fitted, and would not learn why this one does not.
	if (p->fragment & DONT_FRAGMENT && !work->tag_at && may_be_crowded(p, bytes))
		allow_fragments(p);
	return write_option(skb, work);
}

// The kernel adds 1 to the identification of each segment that it makes, so the first one's is
// lowered by `segments_after`.
static __always_inline int tag_in_header(struct __sk_buff *skb, struct work *work, __u64 segments_after)
{
	struct packet *p = &work->packet;
	__u64 packed = pack_tag(work->tag);
	HEADER(p, __u16, AT_ID) = bpf_htons(packed > segments_after ? packed - segments_after : 1);
	p->fragment = HEADER_TAG_FLAGS;
	return work->tag_at ? remove_tag(skb, work->tag_at) : store_headers(skb, p, 0);
}

// Meters and tags a packet that is `packets` datagrams on the wire, with `bytes` in all.
static __always_inline int write_tag(struct __sk_buff *skb, struct work *work, __u64 packets, __u64 bytes)
{
	struct packet *p = &work->packet;
	__u64 option_bytes = (work->plan == IN_OPTION || work->plan == IN_HALVES) * TAG_OPTION_BYTES;
	bytes += packets * (option_bytes - (work->tag_at ? TAG_OPTION_BYTES : 0));
	if (work->plan == IN_HALVES)
		bytes += p->header_bytes + TAG_OPTION_BYTES + p->ipv6 * 2 * FRAGMENT_HEADER_BYTES;
	// A datagram that goes untagged still uses up its flow's share.
	work->tag = meter_bytes(work, bytes);
	set_state(skb, DONE);
	int is_tagged = work->plan == IN_IP_HEADER ? tag_in_header(skb, work, packets - 1) :
			work->plan != NOWHERE_TO_GO && tag_in_option(skb, work, work->wire_bytes);
	struct counts *counts = counts_of(work);
	if (!is_tagged) {
		FRESH(counts->untaggable_packets) += packets;
		return 0;
	}
	counts->header_packets += work->plan == IN_IP_HEADER ? packets : 0;
	counts->packets += packets;
	counts->bytes += work->datagram.bytes;
	return 1;
}

// A GSO packet that cannot take the detour gets one tag for all of its segments.
CHECKED_ALONE int tag_unsegmented(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	// A tunnel's segments have inner headers too, of a size that is not known here.
	int is_unsure = p->bytes + TAG_OPTION_BYTES > MAX_IP_BYTES || is_encapsulated(skb);
	work->wire_bytes = is_unsure ? MAX_IP_BYTES : p->header_bytes + UDP_HEADER_BYTES + skb->gso_size;
	work->plan = choose_place(work, work->wire_bytes);
	if (work->plan == IN_HALVES)
		work->plan = NOWHERE_TO_GO;
	__u64 size = segmented_size(skb, p->ip);
	return write_tag(skb, work, size >> 32, (__u32)size);
}

CHECKED_ALONE int tag_in_halves(struct __sk_buff *skb)
{
	struct work *work = own_work();
	finish_checksum(skb);
	if (has_pending_checksum(skb)) {
		if (may_detour(skb))
			return detour(skb);
		work->plan = NOWHERE_TO_GO;
	}
	if (!write_tag(skb, work, 1, work->packet.bytes))
		return GO_ON;
	spend_split_budget(work, 1);
	counts_of(work)->split_packets++;
	split(skb);
	return GO_ON;
}

// Returns the program's verdict, or GO_ON.
static __always_inline int tag_whole(struct __sk_buff *skb, struct work *work)
{
	struct packet *p = &work->packet;
	if (!take_rule(skb, work, find_rule(&work->datagram)))
		return GO_ON;
	// Nothing may overtake what is on the detour.
	if ((skb->gso_size || work->detoured != work->returned) && may_detour(skb))
		return detour(skb);
	if (skb->gso_size) {
		tag_unsegmented(skb);
		return GO_ON;
	}
	work->wire_bytes = p->bytes;
	work->plan = choose_place(work, p->bytes);
	if (work->plan == IN_HALVES)
		return tag_in_halves(skb);
	if (p->ipv6 && work->plan == IN_OPTION)
		finish_checksum(skb);
	write_tag(skb, work, 1, p->bytes);
	return GO_ON;
}
