// The probe responder's counts, as in probe/arrivals.ts, at tc ingress. It drops nothing.
// kernel/ebpf/arrivals.ts says which senders to count.
#include <linux/if_packet.h>
#include "counting/classify.h"

#define SENDERS 64
#define UNCOUNTED (1ull << 63)

struct control {
	__u64 addresses[SENDERS]; // all 0 where frames have none; UNCOUNTED in a free slot
};

struct verdicts {};

#include "counting/flows.h"
#include "counting/tally.h"

static __always_inline __u64 source_address(struct __sk_buff *skb)
{
	return shared.ethernet ? load16(skb, ETH_ALEN) << 32 | load32(skb, ETH_ALEN + 2) : 0;
}

// SENDERS for one that is not counted.
CHECKED_ALONE __u64 find_sender(__u64 address)
{
#pragma unroll
	for (int i = 0; i < SENDERS; i++)
		if (shared.control.addresses[i] == address)
			return i;
	return SENDERS;
}

CHECKED_ALONE int count_for(__u64 sender, __u64 size, __u64 payload, __u64 to)
{
	struct counts *own = own_counts();
	if (own)
		count(own, sender, size, payload, to);
	row_at(to >> 32)->seconds = shared.seconds;
	return 0;
}

CHECKED_ALONE int count_tagged(struct __sk_buff *skb, __s64 ip, __u64 sender)
{
	__u64 size = wire_size(skb, ip);
	sender |= payload_of(skb, ip, size) << 32;
	OPAQUE(sender);
	__u64 to = destination_of(skb, ip, (__u32)sender);
	return count_for((__u32)sender, size, sender >> 32, to);
}

CHECKED_ALONE int count_arrival(struct __sk_buff *skb, __s64 ip)
{
	__u64 found = classify(skb, ip);
	if (found == UNTAGGED)
		return count_flow(skb, ip);
	if (found == MALFORMED || on_other_vlan(skb, ip))
		return 0;
	__u64 address = source_address(skb), sender = find_sender(address);
	if (found & PROBE)
		return take_snapshot(found, sender, sender, sender < SENDERS ? address : address | UNCOUNTED);
	// Tagged packets that no prober will ask about compete like any others.
	return sender < SENDERS ? count_tagged(skb, ip, sender) : count_flow(skb, ip);
}

SEC("classifier")
int tufnet_arrivals(struct __sk_buff *skb)
{
	__s64 ip = find_ip(skb, shared.ethernet);
	if (ip && bytes_from(skb, ip) >= IP_HEADER_BYTES && skb->pkt_type != PACKET_OTHERHOST)
		count_arrival(skb, ip);
	return TC_ACT_UNSPEC;
}

char LICENSE[] SEC("license") = "MIT";
