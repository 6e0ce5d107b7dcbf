/* Ends a QUIC connection: notes why, tells the peer and the handler, and frees it. */
#include "common/http/quic/connection.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <stdlib.h>

void quic_mark_ended(struct quic *quic, bool tells_peer, const char *reason)
{
    quic->has_ended = true;
    quic->tells_peer = tells_peer;
    error_format(&quic->reason, "%s", reason);
    timer_fire_soon(&quic->flush);
}

void quic_drop(struct quic *quic, enum quic_handshake failure, const char *reason)
{
    if (quic->has_ended)
        return;
    quic->failure = failure;
    quic_mark_ended(quic, false, reason);
}

void quic_fail(struct quic *quic, uint64_t code, const char *reason)
{
    if (quic->has_ended)
        return;
    ngtcp2_ccerr_set_application_error(&quic->close_error, code, NULL, 0);
    quic_mark_ended(quic, true, reason);
}

void quic_end_for_tls(struct quic *quic, uint8_t alert)
{
    struct error reason;
    if (!quic->ssl || !tls_explain_verdict(quic->ssl, &reason))
        error_format(&reason, "TLS failed: %s", SSL_alert_desc_string_long(alert));
    ngtcp2_ccerr_set_tls_alert(&quic->close_error, alert, NULL, 0);
    quic_mark_ended(quic, true, reason.text);
}

static void end_by_peer(struct quic *quic)
{
    const ngtcp2_ccerr *cause = ngtcp2_conn_get_ccerr(quic->conn);
    bool is_of_transport = cause->type == NGTCP2_CCERR_TYPE_TRANSPORT;
    struct error reason = {"the server closed the connection"};
    if (is_of_transport && (cause->error_code & ~0xffULL) == NGTCP2_CRYPTO_ERROR)
        error_format(&reason, "TLS failed: %s",
                     SSL_alert_desc_string_long((uint8_t)cause->error_code));
    else if (is_of_transport && cause->error_code == NGTCP2_CONNECTION_REFUSED)
        quic->failure = QUIC_UNREACHABLE;
    quic_mark_ended(quic, false, reason.text);
}

void quic_end(struct quic *quic, int error)
{
    ERR_clear_error();
    if (quic->has_ended)
        return;
    struct error reason;
    error_format(&reason, "QUIC failed: %s", ngtcp2_strerror(error));
    ngtcp2_ccerr_set_liberr(&quic->close_error, error, NULL, 0);
    if (error == NGTCP2_ERR_DRAINING)
        end_by_peer(quic);
    else if (error == NGTCP2_ERR_CRYPTO)
        quic_end_for_tls(quic, ngtcp2_conn_get_tls_alert(quic->conn));
    else if (error == NGTCP2_ERR_IDLE_CLOSE || error == NGTCP2_ERR_HANDSHAKE_TIMEOUT)
        quic_drop(quic, QUIC_UNANSWERED, "the connection timed out");
    else
        quic_mark_ended(quic, error != NGTCP2_ERR_DROP_CONN && error != NGTCP2_ERR_RETRY,
                        reason.text);
}

/* There is no closing period. If this packet is lost, the peer's next one gets a stateless reset,
 * or finds the port closed. */
static void say_goodbye(struct quic *quic)
{
    uint8_t packet[PACKET_BYTES];
    ngtcp2_path_storage path;
    ngtcp2_path_storage_zero(&path);
    ngtcp2_ssize size = ngtcp2_conn_write_connection_close(
        quic->conn, &path.path, NULL, packet, sizeof packet, &quic->close_error, quic_now());
    if (size > 0)
        quic->owner->send(quic, &path.path, (struct bytes){packet, (size_t)size});
}

void quic_free_tls(struct quic *quic)
{
    if (quic->ssl)
        SSL_set_app_data(quic->ssl, NULL);
    SSL_free(quic->ssl);
    quic->ssl = NULL;
    ngtcp2_crypto_ossl_ctx_del(quic->crypto);
    quic->crypto = NULL;
}

static void destroy(struct quic *quic)
{
    if (quic->conn && quic->tells_peer)
        say_goodbye(quic);
    timer_stop(&quic->flush);
    timer_stop(&quic->expiry);
    quic_free_tls(quic);
    ngtcp2_conn_del(quic->conn);
    streams_free(quic);
    free(quic->last_packet);
    quic->owner->free(quic);
}

void quic_close(struct quic *quic)
{
    if (quic->handler)
        quic_fail(quic, quic->no_error, "");
    else if (!quic->has_ended)
        quic_mark_ended(quic, true, "");
    quic->handler = NULL;
    quic->is_closed = true;
    if (!quic->is_busy)
        destroy(quic);
}

void quic_report_end(struct quic *quic)
{
    struct error reason = quic->reason;
    if (quic->is_closed)
        destroy(quic);
    else if (quic->handler)
        quic->handler->closed(quic->context, reason.text);
    else
        quic->owner->handshake_ended(quic, quic->failure, reason.text);
}
