// Cuts a packet in two halves, and limits how often, as tagger/split-budget.ts explains.
#pragma once
#include "payload.h"
#include "shared.h"

#define MIN_PIECE_BYTES 128
#define SPLIT_BURST 4096
#define SPLIT_NANOSECONDS (SECOND / 16)

static __always_inline int has_split_budget(struct work *work)
{
	return work->always_splits ||
	       control.splits_paid_nanoseconds < work->datagram.nanoseconds + SPLIT_BURST * SPLIT_NANOSECONDS;
}

// Two CPUs that spend at once may pay only once. That is rare, since the budget is small.
static __always_inline void spend_split_budget(struct work *work, __u64 splits)
{
	__u64 paid = control.splits_paid_nanoseconds, now = work->datagram.nanoseconds;
	if (!work->always_splits)
		control.splits_paid_nanoseconds = (paid > now ? paid : now) + splits * SPLIT_NANOSECONDS;
}

// Whether the packet, once tagged, would make two pieces of a sensible size.
static __always_inline int can_be_cut(struct packet *p)
{
	return p->protocol == IPPROTO_UDP && data_bytes(p) >= 2 * MIN_PIECE_BYTES && p->bytes <= MAX_COPIED_BYTES &&
	       p->fragment_at == (p->fragment_at ? p->protocol_at : 0) &&
	       p->header_bytes + TAG_OPTION_BYTES + FRAGMENT_HEADER_BYTES <= IP6_HEADER_BYTES + MAX_CHAIN_BYTES;
}

// Makes the packet its datagram's only fragment, if it is not one yet.
CHECKED_ALONE int make_fragment(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (is_fragment(p))
		return 1;
	if (!p->ipv6) {
		allow_fragments(p);
		return write_headers(skb, 0);
	}
	p->fragment_at = p->header_bytes;
	p->header_bytes += FRAGMENT_HEADER_BYTES;
	HEADER(p, __u8, p->protocol_at) = FRAGMENT;
	HEADER(p, __u32, p->fragment_at) = bpf_htonl(p->protocol << 24);
	HEADER(p, __u32, p->fragment_at + 4) = bpf_get_prandom_u32();
	return write_headers(skb, FRAGMENT_HEADER_BYTES);
}

// Sends a clone, which `keep_first_half` makes the first piece, and leaves the second in the packet.
// The clone's journey may run this program on other packets, so `work` is stale afterwards.
CHECKED_ALONE int split(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (!make_fragment(skb))
		return 0;
	__u64 ip = p->ip, half = (data_bytes(p) / 2 + 7) & ~7ull;
	skb->cb[CB_HALF_BYTES] = half;
	set_state(skb, FIRST_HALF);
	bpf_clone_redirect(skb, skb->ifindex, 0);
	set_state(skb, DONE);
	p->ip = ip;
	if (!read_headers(skb, p))
		return 0;
	p->fragment += half / 8;
	return write_headers(skb, -half);
}

CHECKED_ALONE int keep_first_half(struct __sk_buff *skb)
{
	own_packet()->fragment |= MORE_FRAGMENTS;
	return keep_front(skb, skb->cb[CB_HALF_BYTES]);
}
