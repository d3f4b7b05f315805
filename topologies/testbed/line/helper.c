#define _GNU_SOURCE
#include "helper.h"

#include <sched.h>
#include <unistd.h>

#define LOAD_FOR_TWO 0.6
#define WEIGHING_INTERVAL (10 * MILLISECOND)
// Then the main thread looks for orders again, however far behind it is.
#define MOST_STEPS_AT_ONCE 256

static void call_for_help(struct helper *helper);

static bool work(struct helper *helper, size_t worker) {
    const nanoseconds began = clock_now();
    nanoseconds now = began;
    bool has_worked = line_admit(helper->line);
    for (size_t steps = 0; steps < MOST_STEPS_AT_ONCE && line_next(helper->line) <= now + helper->ahead; steps++) {
        if (helper->load > LOAD_FOR_TWO && !helper->is_working && line_has_two_due(helper->line, now + helper->ahead))
            call_for_help(helper);
        line_step(helper->line, worker, now, helper->ahead);
        has_worked = true;
        now = clock_now();
    }
    helper->worked += now - began;
    return has_worked;
}

static void *help(void *argument) {
    struct helper *helper = argument;
    // With less priority than the main thread, it would hold up a link whenever it lost its core.
    struct sched_param priority;
    if (!sched_getparam(getpid(), &priority)) sched_setscheduler(0, sched_getscheduler(getpid()), &priority);
    pthread_mutex_lock(&helper->line->lock);
    while (!helper->must_end) {
        if (helper->is_working) work(helper, 1);
        helper->is_working = false;
        if (!helper->must_end) pthread_cond_wait(&helper->call, &helper->line->lock);
    }
    pthread_mutex_unlock(&helper->line->lock);
    return NULL;
}

static void call_for_help(struct helper *helper) {
    if (helper->has_core && !helper->is_started)
        helper->is_started = !pthread_create(&helper->thread, NULL, help, helper);
    helper->is_working = helper->is_started;
    pthread_cond_signal(&helper->call);
}

void helper_open(struct helper *helper, struct line *line) {
    cpu_set_t cores;
    *helper = (struct helper){.line = line, .weighed_at = clock_now()};
    helper->has_core = sched_getaffinity(0, sizeof cores, &cores) || CPU_COUNT(&cores) > 1;
    pthread_cond_init(&helper->call, NULL);
}

bool helper_share_work(struct helper *helper, nanoseconds ahead) {
    nanoseconds now = clock_now();
    if (now - helper->weighed_at > WEIGHING_INTERVAL) {
        helper->load = (helper->load + (double)helper->worked / (double)(now - helper->weighed_at)) / 2;
        helper->worked = 0;
        helper->weighed_at = now;
    }
    helper->ahead = ahead;
    return work(helper, 0);
}

void helper_close(struct helper *helper) {
    helper->must_end = true;
    pthread_cond_signal(&helper->call);
    pthread_mutex_unlock(&helper->line->lock);
    if (helper->is_started) pthread_join(helper->thread, NULL);
    pthread_mutex_lock(&helper->line->lock);
}
