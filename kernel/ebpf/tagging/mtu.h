// What becomes of a packet that has no room for its tag.
#pragma once
#include "shared.h"

// The data in the first of a split packet's two pieces. The second then has room for a tag and an
// IPv6 fragment header, and is no larger than the packet was.
#define HEAD_BYTES 16
#define IP6_MIN_MTU 1280
#define QUOTE_BYTES (IP6_MIN_MTU - IP6_HEADER_BYTES - 8)
#define ICMP_FRAGMENTATION_NEEDED (3 << 8 | 4)
#define ICMP6_PACKET_TOO_BIG (2 << 8)

// For the daemon: an MTU that it is to learn, or with `from`, one that a sender is to be told.
struct report {
	__u32 mtu, ipv6, from;
	__u8 quote[QUOTE_BYTES];
};

struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 18);
} reports SEC(".maps");

CHECKED_ALONE int report(struct __sk_buff *skb, __u32 mtu, __u32 from)
{
	struct packet *p = own_packet();
	struct report *report = bpf_ringbuf_reserve(&reports, sizeof *report, 0);
	if (!report)
		return 0;
	report->mtu = mtu;
	report->ipv6 = p->ipv6;
	report->from = from;
	if (from)
		bpf_skb_load_bytes(skb, p->ip, report->quote, QUOTE_BYTES);
	bpf_ringbuf_submit(report, 0);
	return 0;
}

// An ICMP error on its way to a sender behind a boundary, who knows nothing of the tag.
CHECKED_ALONE int amend_too_big(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (is_fragment(p) || p->bytes < p->header_bytes + 8 + fixed_bytes(p) ||
	    skb->mark == control.own_mark)
		return 0;
	__u64 icmp = p->ip + p->header_bytes, kind = load16(skb, icmp), mtu = load32(skb, icmp + 4);
	if (!p->ipv6)
		return kind == ICMP_FRAGMENTATION_NEEDED ? report(skb, mtu & 0xffff, 0) : 0;
	__u64 quoted = load8(skb, icmp + 8 + AT6_NEXT_HEADER);
	if (kind != ICMP6_PACKET_TOO_BIG || (quoted != IPPROTO_UDP && quoted != HOP_BY_HOP && quoted != FRAGMENT))
		return 0;
	report(skb, mtu, 0);
	if (mtu <= IP6_MIN_MTU)
		return 0;
	__u32 less = bpf_htonl(mtu < IP6_MIN_MTU + TAG_OPTION_BYTES ? IP6_MIN_MTU : mtu - TAG_OPTION_BYTES);
	bpf_skb_store_bytes(skb, icmp + 4, &less, sizeof less, 0);
	bpf_l4_csum_replace(skb, icmp + 2, bpf_htonl(mtu), less, sizeof less);
	set_state(skb, DONE);
	return 0;
}

static __always_inline int is_tight(struct packet *p)
{
	return control.tight[any_below(p->ipv6 << 13 | p->bytes >> 3, sizeof control.tight)] >> (p->bytes & 7) & 1;
}

// No program can segment a packet or finish its checksum. The kernel does both for an interface
// without offloads, so the packet goes through the daemon's own veth pair, and keeps its socket.
CHECKED_ALONE int detour(struct __sk_buff *skb)
{
	struct work *work = own_work();
	if (!work->packet.ip) {
		__u16 type = skb->protocol;
		if (bpf_skb_change_head(skb, ETH_HLEN, 0))
			return 0;
		bpf_skb_store_bytes(skb, ETH_HLEN - sizeof type, &type, sizeof type, 0);
	}
	set_state(skb, DETOURED);
	skb->cb[CB_OUT] = work->out;
	skb->cb[CB_FROM] = work->datagram.from;
	skb->cb[CB_PRIORITY] = skb->priority;
	skb->cb[CB_NUMBER] = ++work->detoured;
	return bpf_redirect(control.detour, 0);
}

// Makes the packet its datagram's only fragment, if it is not one yet.
CHECKED_ALONE int make_fragment(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (is_fragment(p))
		return 1;
	if (!p->ipv6) {
		if (!HEADER(p, __u16, AT_ID)) // as it may be when fragmenting is forbidden
			HEADER(p, __u16, AT_ID) = bpf_get_prandom_u32();
		return write_headers(skb, 0);
	}
	p->fragment_at = p->header_bytes;
	p->header_bytes += FRAGMENT_HEADER_BYTES;
	HEADER(p, __u8, p->protocol_at) = FRAGMENT;
	HEADER(p, __u32, p->fragment_at) = bpf_htonl(p->protocol << 24);
	HEADER(p, __u32, p->fragment_at + 4) = bpf_get_prandom_u32();
	return write_headers(skb, FRAGMENT_HEADER_BYTES);
}

// Sends a clone, which `keep_head` makes the first piece, and leaves the second in the packet.
CHECKED_ALONE int split(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	if (!make_fragment(skb))
		return 0;
	__u64 ip = p->ip;
	set_state(skb, HEAD);
	bpf_clone_redirect(skb, skb->ifindex, 0);
	set_state(skb, DONE);
	p->ip = ip;
	if (!read_headers(skb, p)) // the clone has used the buffer
		return 0;
	p->fragment = (p->fragment & ~DONT_FRAGMENT) + HEAD_BYTES / 8;
	return write_headers(skb, -HEAD_BYTES);
}

CHECKED_ALONE int keep_head(struct __sk_buff *skb)
{
	struct packet *p = own_packet();
	p->bytes = p->header_bytes + HEAD_BYTES;
	p->fragment = (p->fragment & ~DONT_FRAGMENT) | MORE_FRAGMENTS;
	return !bpf_skb_change_tail(skb, p->ip + p->bytes, 0) && write_headers(skb, 0);
}
