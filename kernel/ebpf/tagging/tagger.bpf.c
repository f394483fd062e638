// The tagger, the boundary and untag, at tc egress: after the firewall, routing and NAT, and before
// the queue. One copy serves every interface.
//
// A call costs as much as some dozens of instructions, so what the usual packet meets is inlined.
#include "datagram.h"
#include "mtu.h"

#define MAX_DATAGRAM_BYTES 65535
#define GO_ON 0
// To nowhere, as the filter drops.
#define DROP() bpf_redirect(0, 0)

// As `find_tag`. A boundary first clears IPv4 options that are broken, leave no room, or hold two tags.
CHECKED_ALONE __s64 prepare_options(struct __sk_buff *skb, __u64 from)
{
	struct packet *p = own_packet();
	__s64 at = find_tag(skb);
	if (!from || p->ipv6)
		return at;
	int clears = at > 0 ? walk_options(skb, p->ip + at + TAG_OPTION_BYTES, p->ip + p->header_bytes) != NO_MORE_OPTIONS :
			      at == BROKEN_OPTION || p->header_bytes + TAG_OPTION_BYTES > MAX_IPV4_HEADER_BYTES;
	if (!clears)
		return at;
	return cut_headers(skb, IP_HEADER_BYTES, p->header_bytes - IP_HEADER_BYTES) ? NO_MORE_OPTIONS : BROKEN_OPTION;
}

enum fit { FITS, SPLITS, HEAD_GOES_PLAIN, TOO_BIG, NO_ROOM };

// How a packet that has no tag can take one.
static __always_inline enum fit find_fit(struct work *work)
{
	struct packet *p = &work->packet;
	__u64 tagged_header = p->header_bytes + TAG_OPTION_BYTES;
	if (tagged_header > (p->ipv6 ? IP6_HEADER_BYTES + MAX_CHAIN_BYTES : MAX_IPV4_HEADER_BYTES))
		return NO_ROOM;
	int over_link = p->bytes + TAG_OPTION_BYTES > work->link.mtu;
	// Reassembly keeps the first fragment's headers, and the largest datagrams leave no room in them.
	int oversize = work->datagram.bytes + tagged_header - (p->ipv6 ? IP6_HEADER_BYTES + FRAGMENT_HEADER_BYTES : 0) >
		       MAX_DATAGRAM_BYTES;
	// A router does not split an IPv6 datagram whose sender can be told to.
	if (p->ipv6 && work->datagram.from && !is_fragment(p) && p->bytes > IP6_MIN_MTU)
		return over_link ? TOO_BIG : FITS;
	if (!over_link && !oversize && !(p->ipv6 && is_tight(p)))
		return FITS;
	if (p->bytes <= p->header_bytes + HEAD_BYTES || p->protocol != IPPROTO_UDP ||
	    (p->fragment_at && p->fragment_at != p->protocol_at) ||
	    tagged_header + FRAGMENT_HEADER_BYTES > IP6_HEADER_BYTES + MAX_CHAIN_BYTES)
		return NO_ROOM;
	return oversize ? HEAD_GOES_PLAIN : SPLITS;
}

static __always_inline int insert_tag(struct __sk_buff *skb, struct packet *p, enum fit fit, __u32 tag)
{
	if ((fit == HEAD_GOES_PLAIN && !split(skb)))
		return 0;
	// The sender forbade fragmenting a packet that fitted, and would not learn why this one does not.
	if (!p->ipv6 && p->fragment & DONT_FRAGMENT && is_tight(p))
		p->fragment &= ~DONT_FRAGMENT;
	return add_tag(skb, tag) && (fit != SPLITS || split(skb));
}

// Finds the packet's rule and its tag option, and how it fits. False if it is to be left alone.
static __always_inline int plan_tag(struct __sk_buff *skb, struct work *work)
{
	struct packet *p = &work->packet;
	if (!read_datagram(skb, work))
		return 0;
	work->rule = is_fragment(p) && noted_tag(0) != NO_TAG ? NOTED : find_rule(&work->datagram);
	if (work->rule == NO_RULE)
		return 0;
	work->tag_at = p->header_bytes == fixed_bytes(p) ? NO_MORE_OPTIONS : prepare_options(skb, work->datagram.from);
	// A host leaves a program's own tag alone, and a filter takes broken options for ∞.
	if (work->tag_at == BROKEN_OPTION || (work->tag_at && !work->datagram.from))
		return 0;
	work->fit = work->tag_at ? FITS : find_fit(work);
	return 1;
}

CHECKED_ALONE __u64 find_tag_value(void)
{
	struct work *work = own_work();
	struct packet *p = &work->packet;
	work->added_bytes = added_bytes(p, work->tag_at ? 0 : TAG_OPTION_BYTES, work->fit != FITS);
	if (p->protocol != IPPROTO_UDP)
		return TAG_INFINITY;
	return work->rule == NOTED ? noted_tag(1) : choose_tag(work);
}

static __always_inline int write_tag(struct __sk_buff *skb, struct work *work)
{
	if (work->tag_at)
		return work->fit != NO_ROOM && replace_tag(skb, work->tag_at, work->tag);
	return work->fit != NO_ROOM && insert_tag(skb, &work->packet, work->fit, work->tag);
}

static __always_inline int tag_udp(struct __sk_buff *skb, struct work *work)
{
	struct packet *p = &work->packet;
	if (!plan_tag(skb, work))
		return GO_ON;
	// Fragments have their checksum already. Nothing may overtake what is on the detour.
	int needs_detour = skb->gso_size || (work->fit == SPLITS && !is_fragment(p));
	if (state_of(skb) != DETOURED) {
		if (control.detour && (needs_detour || work->detoured != work->returned))
			return detour(skb);
		if (needs_detour)
			work->fit = NO_ROOM;
	}
	set_state(skb, DONE);
	if (work->fit == TOO_BIG) {
		report(skb, work->link.mtu, work->datagram.from);
		work->counts[1].untaggable_packets++;
		return DROP();
	}

	work->tag = find_tag_value();
	// A split may run this program on other packets, so what is to be counted leaves `work` first.
	// A host counts datagrams, as their sender does.
	__u64 count = (p->bytes + work->added_bytes) << 2 | (work->datagram.from || !is_later_fragment(p)) << 1 |
		      (work->datagram.from != 0);
	OPAQUE(count);
	int tagged = write_tag(skb, work);
	struct counts *counts = work->counts + any_below(count, 2);
	if (tagged) {
		counts->packets += count >> 1 & 1;
		counts->bytes += count >> 2;
	} else {
		counts->untaggable_packets++;
	}
	return GO_ON;
}

// Reads the headers of an IP packet that is this interface's own.
static __always_inline int read_packet(struct __sk_buff *skb, struct work *work)
{
	if (skb->vlan_present || (skb->protocol != bpf_htons(ETH_P_IP) && skb->protocol != bpf_htons(ETH_P_IPV6)) ||
	    !find_link(skb, work))
		return 0;
	work->packet.ip = work->link.ip;
	return read_headers(skb, &work->packet);
}

static __always_inline int tag_packet(struct __sk_buff *skb)
{
	if (state_of(skb) == DONE)
		return GO_ON;
	struct work *work = own_work();
	if (state_of(skb) == DETOURED)
		work->returned = skb->cb[CB_NUMBER];
	if (!read_packet(skb, work))
		return GO_ON;
	struct packet *p = &work->packet;
	if (p->protocol == IPPROTO_TCP)
		return GO_ON;
	if (state_of(skb) == HEAD) {
		set_state(skb, DONE);
		return keep_head(skb) ? GO_ON : DROP();
	}
	work->datagram.nanoseconds = NOW(skb);
	if (work->datagram.nanoseconds > control.lease_end_nanoseconds)
		return GO_ON;
	if (p->protocol == (p->ipv6 ? ICMPV6 : IPPROTO_ICMP))
		return work->link.boundary ? amend_too_big(skb) : GO_ON;
	// A broken chain may hide UDP, and the filter looks at a chain only when it has a tag.
	int may_hide_udp = p->protocol == UNKNOWN_PROTOCOL && origin(skb, p) && classify(skb, p->ip) == UNTAGGED;
	return p->protocol == IPPROTO_UDP || may_hide_udp ? tag_udp(skb, work) : GO_ON;
}

// TC_ACT_UNSPEC hands the packet on to the filter, and then to the operator's own.
SEC("classifier")
int tufnet_tag(struct __sk_buff *skb)
{
	int verdict = tag_packet(skb);
	return verdict == GO_ON ? TC_ACT_UNSPEC : verdict;
}

// At the far end of the detour.
SEC("classifier")
int tufnet_return(struct __sk_buff *skb)
{
	if (state_of(skb) != DETOURED)
		return TC_ACT_SHOT;
	skb->priority = skb->cb[CB_PRIORITY];
	return bpf_redirect(skb->cb[CB_OUT], 0);
}

CHECKED_ALONE int untag_packet(struct __sk_buff *skb)
{
	int ipv6 = skb->protocol == bpf_htons(ETH_P_IPV6);
	if (ipv6 ? load8(skb, SKF_NET_OFF + AT6_NEXT_HEADER) != HOP_BY_HOP : load8(skb, SKF_NET_OFF) == NO_OPTIONS)
		return 0;
	struct work *work = own_work();
	if (!read_packet(skb, work))
		return 0;
	struct packet *p = &work->packet;
	__s64 at = find_tag(skb);
	// A probe is for a neighbour that runs tufnet.
	if (at <= 0 || p->protocol == UNKNOWN_PROTOCOL || (!skb->ingress_ifindex && classify(skb, p->ip) & PROBE))
		return 0;
	set_state(skb, DONE);
	work->untagged_packets += remove_tag(skb, at);
	return 0;
}

// It needs no lease: with the daemon hung, plain packets are still what the far side expects.
SEC("classifier")
int tufnet_untag(struct __sk_buff *skb)
{
	untag_packet(skb);
	return TC_ACT_UNSPEC;
}

char LICENSE[] SEC("license") = "MIT";
