// The load generator. It sends for a set time, counts arrivals through sink.bpf.c on the far
// interface, and prints one JSON object. At most `window` packets are on their way at once, so no
// queue overflows and every packet that arrives went through the filter under test.
#define _GNU_SOURCE
#include <arpa/inet.h>
#include <bpf/libbpf.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <netinet/ether.h>
#include <netinet/udp.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>
#include "sink.h"

#define BATCH 64 // the last packet of each batch carries HIGH_TAG
#define FIRST_PORT 10000
#define PORTS 50000
#define STALL_NS 200000000

static char **arguments;
static unsigned char slots[BATCH][1536], segmented[65536];
static int ipv6;
// The family and the port are at the same places in both.
static union endpoint {
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
} destinations[BATCH];
static struct iovec vectors[BATCH];
static struct mmsghdr messages[BATCH];

static void require(int ok, const char *what)
{
	if (!ok) {
		perror(what);
		exit(1);
	}
}

// The value that follows `name` among the arguments.
static const char *text(const char *name)
{
	for (char **at = arguments + 1; at[0] && at[1]; at += 2)
		if (!strcmp(at[0], name))
			return at[1];
	fprintf(stderr, "load: %s is missing\n", name);
	exit(2);
}

static __u64 now(void)
{
	struct timespec time;
	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec * 1000000000ull + time.tv_nsec;
}

static volatile struct sink *attach_sink(void)
{
	struct bpf_object *object = bpf_object__open_file(text("--sink-object"), NULL);
	require(!libbpf_get_error(object) && !bpf_object__load(object), "load the sink");
	int home = open("/proc/self/ns/net", O_RDONLY);
	require(!setns(open(text("--sink-namespace"), O_RDONLY), CLONE_NEWNET), "enter the sink");
	DECLARE_LIBBPF_OPTS(bpf_tc_hook, hook, .ifindex = if_nametoindex(text("--sink-interface")),
			    .attach_point = BPF_TC_INGRESS);
	DECLARE_LIBBPF_OPTS(bpf_tc_opts, filter, .handle = 1, .priority = 1, .flags = BPF_TC_F_REPLACE,
			    .prog_fd = bpf_program__fd(bpf_object__find_program_by_name(object, "sink")));
	libbpf_set_print(NULL);
	bpf_tc_hook_create(&hook);
	require(!bpf_tc_attach(&hook, &filter), "attach the sink");
	require(!setns(home, CLONE_NEWNET), "leave the sink");
	void *shared = mmap(NULL, sizeof(struct sink), PROT_READ | PROT_WRITE, MAP_SHARED,
			    bpf_object__find_map_fd_by_name(object, "counts"), 0);
	require(shared != MAP_FAILED, "map the sink");
	return shared;
}

static void write_ipv4(unsigned char *ip, int header, int payload)
{
	ip[0] = 0x40 | header / 4;
	*(__u16 *)(ip + 2) = htons(header + 8 + payload);
	ip[8] = 64;
	ip[9] = IPPROTO_UDP;
	inet_pton(AF_INET, text("--from"), ip + 12);
	inet_pton(AF_INET, text("--to"), ip + 16);
	if (header > 20)
		memcpy(ip + 20, "\x9e\x08\0\0", 4);
}

static void write_ipv6(unsigned char *ip, int header, int payload)
{
	ip[0] = 0x60;
	*(__u16 *)(ip + 4) = htons(header - 40 + 8 + payload);
	ip[6] = header > 40 ? IPPROTO_HOPOPTS : IPPROTO_UDP;
	ip[7] = 64;
	inet_pton(AF_INET6, text("--from"), ip + 8);
	inet_pton(AF_INET6, text("--to"), ip + 24);
	if (header > 40)
		memcpy(ip + 40, "\x11\0\x1e\4", 4);
}

static void write_checksum(unsigned char *ip, int header)
{
	__u32 sum = *(__u16 *)(ip + 10) = 0;
	for (int at = 0; at < header; at += 2)
		sum += *(__u16 *)(ip + at);
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	*(__u16 *)(ip + 10) = ~sum;
}

// Ready-made Ethernet frames skip the sender's own IP stack, which would cost as much as the router.
static int open_frames(int tagged, int header, int payload)
{
	for (int i = 0; i < BATCH; i++) {
		unsigned char *ip = slots[i] + 14;
		memcpy(slots[i], ether_aton(text("--next-hop")), 6);
		memcpy(slots[i] + 6, ipv6 ? "\2\0\0\0\0\1\x86\xdd" : "\2\0\0\0\0\1\x08\0", 8);
		(ipv6 ? write_ipv6 : write_ipv4)(ip, header, payload);
		if (tagged)
			*(__u32 *)(ip + header - 4) = htonl(i == BATCH - 1 ? HIGH_TAG : LOW_TAG + i);
		if (!ipv6)
			write_checksum(ip, header);
		*(__u16 *)(ip + header) = htons(FIRST_PORT);
		*(__u16 *)(ip + header + 4) = htons(8 + payload);
		vectors[i].iov_len = 14 + header + 8 + payload;
	}
	int fd = socket(AF_PACKET, SOCK_RAW, 0), yes = 1;
	struct sockaddr_ll link = { AF_PACKET, .sll_ifindex = if_nametoindex(text("--interface")) };
	require(fd >= 0 && !bind(fd, (void *)&link, sizeof link), "open a packet socket");
	setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &yes, sizeof yes);
	return fd;
}

// An ordinary program's socket, for the tagger.
static int open_udp(int payload, int segments)
{
	int family = ipv6 ? AF_INET6 : AF_INET;
	for (int i = 0; i < BATCH; i++) {
		union endpoint *to = &destinations[i];
		to->v4.sin_family = family;
		inet_pton(family, text("--to"), ipv6 ? (void *)&to->v6.sin6_addr : &to->v4.sin_addr);
		messages[i].msg_hdr.msg_name = to;
		messages[i].msg_hdr.msg_namelen = sizeof *to;
		vectors[i].iov_len = payload * segments;
	}
	int fd = socket(family, SOCK_DGRAM, 0);
	union endpoint local = { .v6 = { family, htons(atoi(text("--source-port"))) } };
	require(fd >= 0 && !bind(fd, (void *)&local, sizeof local), "open a UDP socket");
	// As QUIC does. Otherwise Linux lets GSO's segments be fragmented, and so rules out the header.
	int never_fragment = IP_PMTUDISC_DO;
	if (segments > 1) {
		require(!setsockopt(fd, SOL_UDP, UDP_SEGMENT, &payload, sizeof payload), "ask for GSO");
		setsockopt(fd, SOL_IP, IP_MTU_DISCOVER, &never_fragment, sizeof never_fragment);
	}
	return fd;
}

static double percentile(volatile struct sink *sink, double share)
{
	double below = 0;
	for (int bin = 0; bin < DELAY_BINS; bin++) {
		if (below + sink->delays[bin] > share * sink->arrived)
			return bin + (share * sink->arrived - below) / sink->delays[bin];
		below += sink->delays[bin];
	}
	return 0;
}

int main(int argc, char **argv)
{
	arguments = argv;
	int udp = !strcmp(text("--kind"), "udp"), tagged = !strcmp(text("--kind"), "tagged");
	int payload = atoi(text("--payload")), segments = atoi(text("--segments")), buffer = 64 << 20;
	__u64 flows = atoll(text("--flows")), window = atoll(text("--window"));
	__u64 limit = atoll(text("--packets")), rate = atoll(text("--rate"));
	__u64 hosts = atoll(text("--destinations"));
	__u32 first_host = ntohl(inet_addr(text("--to")));
	ipv6 = strchr(text("--to"), ':') != NULL;
	int header = (ipv6 ? 40 : 20) + (tagged ? 8 : 0);
	errno = EINVAL;
	require(payload >= 8 && payload <= (tagged ? 1464 : 1472) && flows > 0 && flows <= PORTS, "--payload or --flows");
	require(hosts == 1 || (hosts > 1 && !udp && !ipv6), "--destinations");

	volatile struct sink *sink = attach_sink();
	sink->timed = udp && rate && window;
	int fd = udp ? open_udp(payload, segments) : open_frames(tagged, header, payload);
	setsockopt(fd, SOL_SOCKET, SO_SNDBUFFORCE, &buffer, sizeof buffer);
	for (int i = 0; i < BATCH; i++) {
		vectors[i].iov_base = segments > 1 ? segmented : slots[i];
		messages[i].msg_hdr.msg_iov = &vectors[i];
		messages[i].msg_hdr.msg_iovlen = 1;
	}

	int batch = sink->timed || segments > 1 ? 1 : BATCH;
	__u64 sent = 0, sent_high = 0, written_off = 0;
	__u64 start = now(), end = start + atof(text("--seconds")) * 1e9, moved = start, time;
#define ON_THE_WAY ((__s64)(sent - sent_high - written_off - (sink->arrived - sink->high)))
	while ((time = now()) < end && (!limit || sent < limit)) {
		if (rate && time < start + sent * 1e9 / rate) {
			__u64 due = start + sent * 1e9 / rate;
			struct timespec until = { due / 1000000000, due % 1000000000 };
			if (due > time + 200000)
				clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
			continue;
		}
		if (window && ON_THE_WAY + batch * segments > (__s64)window) {
			if (time - moved > STALL_NS)
				written_off += ON_THE_WAY;
			// Reading the counter without pause would slow the CPU that writes it.
			while (now() < time + 5000)
				sched_yield();
			continue;
		}
		for (int i = 0; i < batch; i++) {
			__u64 flow = (sent / segments + i) % flows;
			__u16 port = htons(FIRST_PORT + flow);
			if (udp) {
				destinations[i].v4.sin_port = port;
				memcpy(slots[i], &time, sizeof time);
			} else {
				memcpy(slots[i] + 14 + header + 2, &port, sizeof port);
			}
			if (hosts > 1) {
				*(__u32 *)(slots[i] + 14 + 16) = htonl(first_host + (sent + i) % hosts);
				write_checksum(slots[i] + 14, header);
			}
		}
		int done = sendmmsg(fd, messages, batch, 0);
		require(done > 0 || errno == ENOBUFS, "send");
		sent += done > 0 ? done * segments : 0;
		sent_high += tagged && done == BATCH;
		moved = time;
	}
	__u64 in_time = sink->arrived;
	written_off = 0;
	while (window && ON_THE_WAY > 0 && now() < time + 5ull * STALL_NS)
		usleep(1000);
	usleep(5000);

	printf("{\"packetsPerSecond\":%.0f,\"sent\":%llu,\"sentHigh\":%llu,\"arrived\":%llu,"
	       "\"arrivedHigh\":%llu,\"arrivedUntagged\":%llu,"
	       "\"medianMicroseconds\":%.1f,\"p99Microseconds\":%.1f}\n",
	       in_time * 1e9 / (time - start), sent, sent_high, sink->arrived, sink->high,
	       sink->untagged, percentile(sink, 0.5), percentile(sink, 0.99));
}
