/* Reads and writes the elements of nftables sets over netlink, with libnftnl and libmnl. */
#include "local/sets/netfilter.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <libnftnl/common.h>
#include <libnftnl/set.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <stdalign.h>
#include <strings.h>

enum {
    /* A client may use an address a little past its TTL. An element is renewed unless it outlasts
     * the TTL by SPARE_MIN_S. It then gets the TTL plus SPARE_GIVEN_S, so that most replies need no
     * write. */
    SPARE_MIN_S = 60,
    SPARE_GIVEN_S = 600,
    MESSAGE_BYTES = 8192,
};

struct message {
    alignas(struct nlmsghdr) char bytes[MESSAGE_BYTES];
    size_t size;
};

void netfilter_close(struct netfilter *netfilter)
{
    if (netfilter->socket)
        mnl_socket_close(netfilter->socket);
    netfilter->socket = NULL;
}

/* Sends the message and reads the replies. The kernel has replied by the time that the send
 * returns, so this just reads until nothing is left. Returns 0, or the first errno. */
static int converse(struct netfilter *netfilter, struct message *message, mnl_cb_t on_reply,
                    void *context)
{
    if (!netfilter->socket)
        netfilter->socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (!netfilter->socket ||
        mnl_socket_sendto(netfilter->socket, message->bytes, message->size) < 0)
        return errno;
    int cause = 0;
    for (ssize_t size;
         (size = mnl_socket_recvfrom(netfilter->socket, message->bytes, MESSAGE_BYTES)) > 0;) {
        if (mnl_cb_run(message->bytes, (size_t)size, 0, 0, on_reply, context) < 0 && cause == 0)
            cause = errno;
    }
    return cause == 0 && errno != EAGAIN ? errno : cause;
}

static void append(struct netfilter *netfilter, struct message *message, uint16_t type,
                   uint16_t flags, struct nftnl_set *set)
{
    uint16_t family = (uint16_t)nftnl_set_get_u32(set, NFTNL_SET_FAMILY);
    struct nlmsghdr *header = nftnl_nlmsg_build_hdr(message->bytes + message->size, type, family,
                                                    flags, ++netfilter->sequence);
    if (type == NFT_MSG_GETSET)
        nftnl_set_nlmsg_build_payload(header, set);
    else
        nftnl_set_elems_nlmsg_build_payload(header, set);
    message->size += header->nlmsg_len;
}

static int look_up(struct netfilter *netfilter, uint16_t type, struct nftnl_set *set,
                   mnl_cb_t on_reply, void *context)
{
    struct message message;
    message.size = 0;
    append(netfilter, &message, type, 0, set);
    return converse(netfilter, &message, on_reply, context);
}

static struct nftnl_set *set_new(const struct set_name *name)
{
    struct nftnl_set *set = nftnl_set_alloc();
    if (!set)
        return NULL;
    nftnl_set_set_u32(set, NFTNL_SET_FAMILY, name->family);
    if (nftnl_set_set_str(set, NFTNL_SET_TABLE, name->table) == 0 &&
        nftnl_set_set_str(set, NFTNL_SET_NAME, name->set) == 0)
        return set;
    nftnl_set_free(set);
    return NULL;
}

static bool add_element(struct nftnl_set *set, struct bytes key, uint64_t timeout_ms, bool is_end)
{
    struct nftnl_set_elem *element = nftnl_set_elem_alloc();
    if (!element)
        return false;
    nftnl_set_elem_add(set, element);
    if (timeout_ms > 0)
        nftnl_set_elem_set_u64(element, NFTNL_SET_ELEM_TIMEOUT, timeout_ms);
    if (is_end)
        nftnl_set_elem_set_u32(element, NFTNL_SET_ELEM_FLAGS, NFT_SET_ELEM_INTERVAL_END);
    return nftnl_set_elem_set(element, NFTNL_SET_ELEM_KEY, key.data, (uint32_t)key.size) == 0;
}

/* A set of intervals stores one address as a range, whose end is the next address. */
static bool add_range_end(struct nftnl_set *set, struct bytes key)
{
    uint8_t next[16];
    memcpy(next, key.data, key.size);
    for (size_t i = key.size; i-- > 0;) {
        if (++next[i] != 0)
            return add_element(set, (struct bytes){next, key.size}, 0, true);
    }
    return true;
}

static int on_set(const struct nlmsghdr *header, void *set)
{
    return nftnl_set_nlmsg_parse(header, set) == 0 ? MNL_CB_OK : MNL_CB_ERROR;
}

static int note_time_left(struct nftnl_set_elem *element, void *left_ms)
{
    if (nftnl_set_elem_is_set(element, NFTNL_SET_ELEM_EXPIRATION))
        *(uint64_t *)left_ms = nftnl_set_elem_get_u64(element, NFTNL_SET_ELEM_EXPIRATION);
    return 0;
}

static int on_element(const struct nlmsghdr *header, void *left_ms)
{
    struct nftnl_set *set = nftnl_set_alloc();
    bool is_read = set && nftnl_set_elems_nlmsg_parse(header, set) == 0 &&
                   nftnl_set_elem_foreach(set, note_time_left, left_ms) == 0;
    if (set)
        nftnl_set_free(set);
    return is_read ? MNL_CB_OK : MNL_CB_ERROR;
}

/* Only recent kernels update the timeout of an existing element. So one transaction adds it (in
 * case it has just expired, which would fail the delete), deletes it, and adds it again. */
static int write_element(struct netfilter *netfilter, struct nftnl_set *set, bool replaces)
{
    struct message message;
    message.size = nftnl_batch_begin(message.bytes, ++netfilter->sequence)->nlmsg_len;
    append(netfilter, &message, NFT_MSG_NEWSETELEM, NLM_F_CREATE, set);
    if (replaces) {
        append(netfilter, &message, NFT_MSG_DELSETELEM, 0, set);
        append(netfilter, &message, NFT_MSG_NEWSETELEM, NLM_F_CREATE, set);
    }
    message.size += nftnl_batch_end(message.bytes + message.size, ++netfilter->sequence)->nlmsg_len;
    return converse(netfilter, &message, NULL, NULL);
}

static int fill_one(struct netfilter *netfilter, struct nftnl_set *set, uint32_t flags,
                    struct bytes key, uint32_t ttl_s)
{
    uint64_t timeout_ms = flags & NFT_SET_TIMEOUT ? ((uint64_t)ttl_s + SPARE_GIVEN_S) * 1000 : 0;
    if (!add_element(set, key, timeout_ms, false))
        return ENOMEM;
    uint64_t left_ms = UINT64_MAX;
    int cause = look_up(netfilter, NFT_MSG_GETSETELEM, set, on_element, &left_ms);
    if (cause != ENOENT && (cause != 0 || left_ms / 1000 >= (uint64_t)ttl_s + SPARE_MIN_S))
        return cause;
    if (flags & NFT_SET_INTERVAL && !add_range_end(set, key))
        return ENOMEM;
    return write_element(netfilter, set, cause == 0);
}

static int describe(struct netfilter *netfilter, const struct set_name *name, uint32_t *flags,
                    size_t *key_size)
{
    struct nftnl_set *set = set_new(name);
    if (!set)
        return ENOMEM;
    int cause = look_up(netfilter, NFT_MSG_GETSET, set, on_set, set);
    *flags = nftnl_set_get_u32(set, NFTNL_SET_FLAGS);
    *key_size = nftnl_set_get_u32(set, NFTNL_SET_KEY_LEN);
    nftnl_set_free(set);
    return cause;
}

bool netfilter_fill(struct netfilter *netfilter, const struct set_name *name,
                    const struct address *addresses, size_t count, uint32_t ttl_s,
                    struct error *error)
{
    uint32_t flags = 0;
    size_t key_size = 0;
    int cause = describe(netfilter, name, &flags, &key_size);
    if (cause == 0 && key_size != 4 && key_size != 16)
        return FAIL(error, "its type is not ipv4_addr or ipv6_addr");
    for (size_t i = 0; i < count && cause == 0; i++) {
        if (address_bytes(&addresses[i]).size != key_size)
            continue;
        struct nftnl_set *set = set_new(name);
        cause = set ? fill_one(netfilter, set, flags, address_bytes(&addresses[i]), ttl_s) : ENOMEM;
        if (set)
            nftnl_set_free(set);
    }
    if (cause == ENOENT)
        return FAIL(error, "there is no such set; create it with \"nft add set\"");
    if (cause == EPERM)
        return FAIL(error, "not permitted; changing sets takes CAP_NET_ADMIN");
    return cause == 0 || FAIL(error, "%s", strerror(cause));
}
