/* Serves /v2/info and /v1/info, which tell a home the relay's limits and abilities. */
#include "common/base/text.h"
#include "common/batch/v1.h"
#include "relay/api/dispatch.h"

struct dns_subnet api_subnet_of(const struct relay_config *config, const struct address *client)
{
    struct bytes bytes = address_bytes(client);
    if (bytes.size == 16 && IN6_IS_ADDR_V4MAPPED(&client->v6.sin6_addr))
        bytes = (struct bytes){bytes.data + 12, 4};
    /* A trusted proxy is taken for the client only if it has named no other. */
    if (address_is_inward(client) || prefix_list_contains(&config->trusted_proxies, client))
        return (struct dns_subnet){0};
    struct dns_subnet subnet = bytes.size == 4 ? (struct dns_subnet){.family = 1, .bits = 24}
                                               : (struct dns_subnet){.family = 2, .bits = 56};
    memcpy(subnet.bytes, bytes.data, dns_subnet_size(&subnet));
    return subnet;
}

static bool add_subnet(json_t *info, struct dns_subnet subnet)
{
    uint8_t bytes[16] = {0};
    struct address network;
    memcpy(bytes, subnet.bytes, sizeof subnet.bytes);
    address_from_bytes((struct bytes){bytes, subnet.family == 1 ? 4 : 16}, 0, &network);
    char text[sizeof(struct address_text) + 4];
    text_format(text, sizeof text, "%s/%u", address_host_text(&network).text, subnet.bits);
    return !subnet.family || json_object_set_new(info, "own_subnet", json_string(text)) == 0;
}

static void note_learned(const struct worker_context *worker, const struct caller *caller,
                         const struct http_request *request)
{
    const char *text = text_after(strchrnul(request->path, '?'), BATCH_LEARNED_QUERY);
    uint64_t number;
    if (text && text_to_number(text, UINT32_MAX, &number))
        access_note_learned(worker->access, caller, (uint32_t)number);
}

json_t *api_describe_v2(const struct worker_context *worker, const struct caller *caller,
                        const struct http_request *request)
{
    note_learned(worker, caller, request);
    json_t *info =
        json_pack("{s:i, s:s, s:b, s:{s:i, s:i, s:I}, s:[s,s,s,s,s,s,s,s,s,s]}", "v", BATCH_VERSION,
                  "software", "dnsferry-relay " DNSFERRY_VERSION, "auth_required",
                  !access_is_open(worker->access), "limits", "max_items", BATCH_ITEMS_MAX,
                  "max_request_bytes", BATCH_REQUEST_MAX, "queries_per_second",
                  (json_int_t)worker->config->rate_limit, "features", "chain", "digest", "padding",
                  "subnet", BATCH_FEATURE_SAME_NAME, BATCH_FEATURE_COOKIE, BATCH_FEATURE_DROPPED,
                  BATCH_FEATURE_REFERENCES, BATCH_FEATURE_OWN_SUBNET, BATCH_FEATURE_ANNOUNCEMENTS);
    json_t *features = json_object_get(info, "features");
    if (info &&
        (!worker->serves_http3 ||
         json_array_append_new(features, json_string(BATCH_FEATURE_HTTP3)) == 0) &&
        add_subnet(info, api_subnet_of(worker->config, &caller->address)) &&
        announcement_add_to(&worker->announcement, info))
        return info;
    json_decref(info);
    return NULL;
}

json_t *api_describe_v1(const struct worker_context *worker, const struct caller *caller,
                        const struct http_request *request)
{
    (void)caller, (void)request;
    return json_pack("{s:i, s:b, s:{s:i, s:i, s:i, s:i}}", "v", 1, "auth_required",
                     !access_is_open(worker->access), "limits", "max_items", V1_ITEMS_MAX,
                     "max_request_bytes", V1_REQUEST_MAX, "per_item_max_wire_bytes", V1_MESSAGE_MAX,
                     "max_response_bytes", V1_RESPONSE_MAX);
}
