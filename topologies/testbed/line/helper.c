#define _GNU_SOURCE
#include "helper.h"

#include <sched.h>
#include <unistd.h>

#define LOAD_FOR_TWO 0.6
#define WEIGHING_INTERVAL (10 * MILLISECOND)

static bool work(struct helper *helper, size_t worker, nanoseconds ahead) {
    nanoseconds began = clock_now();
    bool has_worked = line_work(helper->line, worker, ahead);
    helper->worked += clock_now() - began;
    return has_worked;
}

static void *help(void *argument) {
    struct helper *helper = argument;
    // With less priority than the main thread, it would hold up a link whenever it lost its core.
    struct sched_param priority;
    if (!sched_getparam(getpid(), &priority)) sched_setscheduler(0, sched_getscheduler(getpid()), &priority);
    pthread_mutex_lock(&helper->line->lock);
    while (!helper->must_end) {
        if (helper->is_working) work(helper, 1, helper->ahead);
        helper->is_working = false;
        if (!helper->must_end) pthread_cond_wait(&helper->call, &helper->line->lock);
    }
    pthread_mutex_unlock(&helper->line->lock);
    return NULL;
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
    if (helper->load > LOAD_FOR_TWO && helper->has_core && !helper->is_working) {
        helper->is_started = helper->is_started || !pthread_create(&helper->thread, NULL, help, helper);
        helper->is_working = helper->is_started;
        helper->ahead = ahead;
        pthread_cond_signal(&helper->call);
    }
    return work(helper, 0, ahead);
}

void helper_close(struct helper *helper) {
    helper->must_end = true;
    pthread_cond_signal(&helper->call);
    pthread_mutex_unlock(&helper->line->lock);
    if (helper->is_started) pthread_join(helper->thread, NULL);
    pthread_mutex_lock(&helper->line->lock);
}
