// Which packets have no room for the option, as in tagger/tight-sizes.ts.
#pragma once
#include "shared.h"

#define MAX_IP_BYTES 65535
#define ICMP_FRAGMENTATION_NEEDED (3 << 8 | 4)
#define ICMP6_PACKET_TOO_BIG (2 << 8)

// MTUs for the daemon to learn, each a `struct report`.
struct {
	__uint(type, BPF_MAP_TYPE_RINGBUF);
	__uint(max_entries, 1 << 16);
} reports SEC(".maps");

// A boundary learns the MTUs of paths from the ICMP errors that it forwards to the senders behind it.
CHECKED_ALONE int report_too_big(struct __sk_buff *skb)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	if (is_fragment(p) || p->bytes < p->header_bytes + 8 + fixed_bytes(p))
		return 0;
	__u64 icmp = p->ip + p->header_bytes;
	if (load16(skb, icmp) != (p->ipv6 ? ICMP6_PACKET_TOO_BIG : ICMP_FRAGMENTATION_NEEDED))
		return 0;
	work->report.mtu = load32(skb, icmp + 4) & (p->ipv6 ? 0xffffffff : 0xffff);
	work->report.ipv6 = p->ipv6;
	return bpf_ringbuf_output(&reports, &work->report, sizeof work->report, 0);
}

static __always_inline int is_tight(__u64 list, __u64 bytes)
{
	return control.tight[any_below(list * TIGHT_LIST_BYTES | bytes >> 3, sizeof control.tight)] >> (bytes & 7) & 1;
}

// Whether the option would take a packet of this size over the link's MTU, or that of a known path.
static __always_inline int is_crowded(struct work *work, __u64 bytes)
{
	return bytes + TAG_OPTION_BYTES > work->link.mtu || is_tight(work->packet.ipv6, bytes);
}

// Whether it would take an IPv4 packet over a common MTU, which some path may have unknown to us.
static __always_inline int may_be_crowded(struct packet *p, __u64 bytes)
{
	return !p->ipv6 && is_tight(ASSUMED_TIGHT_SIZES, bytes);
}

static __always_inline int has_room_in_headers(struct packet *p)
{
	return p->header_bytes + TAG_OPTION_BYTES <= (p->ipv6 ? IP6_HEADER_BYTES + MAX_CHAIN_BYTES : MAX_IPV4_HEADER_BYTES);
}
