// The tagger, the boundary and untag, at tc egress: after the firewall, routing and NAT, and before
// the queue. One copy serves every interface.
//
// A call costs as much as some dozens of instructions, so what the usual packet meets is inlined.
#include "fragments.h"
#include "whole.h"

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
	if (state_of(skb) == FIRST_HALF) {
		set_state(skb, DONE);
		keep_first_half(skb);
		return GO_ON;
	}
	work->datagram.nanoseconds = NOW(skb);
	if (work->datagram.nanoseconds > control.lease_end_nanoseconds)
		return GO_ON;
	if (p->protocol == (p->ipv6 ? ICMPV6 : IPPROTO_ICMP)) {
		if (work->link.boundary)
			report_too_big(skb);
		return GO_ON;
	}
	// A broken chain may hide UDP, and the filter looks at a chain only when it has a tag.
	int may_hide_udp = p->protocol == UNKNOWN_PROTOCOL && origin(skb, p) && classify(skb, p->ip) == UNTAGGED;
	if ((p->protocol != IPPROTO_UDP && !may_hide_udp) || !read_datagram(skb, work))
		return GO_ON;
	if (!is_fragment(p))
		return tag_whole(skb, work);
	if (work->detoured != work->returned && may_detour(skb))
		return detour(skb);
	tag_fragment(skb, work);
	return GO_ON;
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
	if (ipv6 ? load8(skb, SKF_NET_OFF + AT6_NEXT_HEADER) != HOP_BY_HOP :
		   load8(skb, SKF_NET_OFF) == NO_OPTIONS && load16(skb, SKF_NET_OFF + AT_FRAGMENT) != HEADER_TAG_FLAGS)
		return 0;
	struct work *work = own_work();
	if (!read_packet(skb, work))
		return 0;
	struct packet *p = &work->packet;
	__s64 at = find_tag(skb);
	if (at <= 0 && !has_header_tag(p))
		return 0;
	// A probe is for a neighbour that runs tufnet.
	if (p->protocol == UNKNOWN_PROTOCOL || (!skb->ingress_ifindex && classify(skb, p->ip) & PROBE))
		return 0;
	set_state(skb, DONE);
	if (has_header_tag(p))
		p->fragment = DONT_FRAGMENT;
	work->untagged_packets += at > 0 ? remove_tag(skb, at) : write_headers(skb, 0);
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
