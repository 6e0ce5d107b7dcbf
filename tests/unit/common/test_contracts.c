/* A broken contract stops a test build. Each case runs in a child process. */
#include "common/base/loop/timer.h"
#include "common/base/loop/workers.h"
#include "common/upstream/transport.h"
#include "tests/unit/support/support.h"

#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

static bool aborts(void (*scene)(void))
{
    pid_t child = fork();
    if (child == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        scene();
        _exit(0);
    }
    int status = 0;
    assert_int_equal(waitpid(child, &status, 0), child);
    assert_true(status == 0 || (WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT));
    return status != 0;
}

static void on_done(struct exchange *exchange, const struct outcome *outcome)
{
    (void)exchange, (void)outcome;
}

static bool take(struct transport *transport, struct exchange *exchange)
{
    (void)transport, (void)exchange;
    return true;
}

static bool answer_at_once(struct transport *transport, struct exchange *exchange)
{
    exchange_fail(exchange, OUTCOME_FAILED, "at once");
    return take(transport, exchange);
}

static void forget(struct transport *transport, struct exchange *exchange)
{
    (void)transport, (void)exchange;
}

static struct transport patient = {&(const struct transport_ops){.send = take, .cancel = forget}};
static struct exchange sent = {.done = on_done};

static void call_back_once(void)
{
    transport_send(&patient, &sent);
    exchange_fail(&sent, OUTCOME_FAILED, "once");
}

static void call_back_twice(void)
{
    call_back_once();
    exchange_fail(&sent, OUTCOME_FAILED, "twice");
}

static void call_back_after_cancel(void)
{
    transport_send(&patient, &sent);
    transport_cancel(&patient, &sent);
    exchange_fail(&sent, OUTCOME_FAILED, "late");
}

static void call_back_inside_send(void)
{
    transport_send(&(struct transport){&(struct transport_ops){.send = answer_at_once}}, &sent);
}

static void send_twice(void)
{
    transport_send(&patient, &sent);
    transport_send(&patient, &sent);
}

TEST(test_an_exchange_is_called_back_exactly_once)
{
    assert_false(aborts(call_back_once));
    assert_int_equal(aborts(call_back_twice), CONTRACTS_ARE_CHECKED);
    assert_int_equal(aborts(call_back_after_cancel), CONTRACTS_ARE_CHECKED);
    assert_int_equal(aborts(call_back_inside_send), CONTRACTS_ARE_CHECKED);
    assert_int_equal(aborts(send_twice), CONTRACTS_ARE_CHECKED);
}

static void do_nothing(void *context)
{
    (void)context;
}

static void *start_timer(void *base)
{
    static struct timer timer;
    timer_init(&timer, base, do_nothing, NULL);
    timer_start(&timer, 1);
    return NULL;
}

static void start_timer_from_another_thread(bool is_running)
{
    struct event_base *base = event_base_new();
    pthread_t thread;
    contract_run_loop(base);
    if (!is_running)
        contract_run_loop(NULL);
    if (thread_start(&thread, start_timer, base) != 0)
        _exit(1);
    pthread_join(thread, NULL);
}

static void touch_a_stopped_loop(void)
{
    start_timer_from_another_thread(false);
}

static void touch_a_running_loop(void)
{
    start_timer_from_another_thread(true);
}

TEST(test_only_its_own_thread_may_touch_a_running_loop)
{
    assert_false(aborts(touch_a_stopped_loop));
    assert_int_equal(aborts(touch_a_running_loop), CONTRACTS_ARE_CHECKED);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(test_an_exchange_is_called_back_exactly_once),
        cmocka_unit_test(test_only_its_own_thread_may_touch_a_running_loop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
