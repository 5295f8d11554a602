/* Preloaded into MicroXRCEAgent, to keep its DDS on this computer.
 *
 * The agent builds its participant from what PX4 sends, so no profile or variable of DDS or ROS reaches it. Here each
 * of its IPv4 sockets is given a filter, as hexadecimal classic BPF: DEKC_LINK_FILTER for the port DEKC_LINK_PORT, on
 * which it listens for PX4, and DEKC_DDS_FILTER for the rest. DDS sends only to those whom it has heard, apart from
 * its multicast announcements, which a time to live of 0 keeps here too. It is shown no address but loopback, and so
 * announces the one at which a confined node can answer it.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <ifaddrs.h>
#include <net/if.h>
#include <linux/filter.h>
#include <netinet/in.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

static int attach(int socket, const char *text)
{
    struct sock_filter lines[256];
    unsigned char *bytes = (unsigned char *)lines;
    size_t size = 0;
    while (size < sizeof lines && sscanf(text + 2 * size, "%2hhx", bytes + size) == 1)
        size++;
    struct sock_fprog program = {size / sizeof *lines, lines};
    return setsockopt(socket, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof program);
}

int bind(int socket, __CONST_SOCKADDR_ARG any, socklen_t length)
{
    const struct sockaddr_in *address = any.__sockaddr_in__;
    if (address->sin_family == AF_INET) {
        const char *port = getenv("DEKC_LINK_PORT");
        const char *filter = getenv(port && atoi(port) == ntohs(address->sin_port) ? "DEKC_LINK_FILTER" : "DEKC_DDS_FILTER");
        if (filter && attach(socket, filter))
            return -1;
    }
    return (int)syscall(SYS_bind, socket, address, length);
}

int setsockopt(int socket, int level, int name, const void *value, socklen_t length)
{
    static const int here = 0;
    if (level == IPPROTO_IP && name == IP_MULTICAST_TTL)
        return (int)syscall(SYS_setsockopt, socket, level, name, &here, sizeof here);
    return (int)syscall(SYS_setsockopt, socket, level, name, value, length);
}

int getifaddrs(struct ifaddrs **list)
{
    int (*real)(struct ifaddrs **) = (int (*)(struct ifaddrs **))dlsym(RTLD_NEXT, "getifaddrs");
    if (real(list))
        return -1;
    for (struct ifaddrs *each = *list; each; each = each->ifa_next)
        if (!(each->ifa_flags & IFF_LOOPBACK))
            each->ifa_addr = NULL;
    return 0;
}
