// A second thread, which shares the line's work while that takes most of a core. Sending is nearly all of it.
#pragma once

#include "line.h"

struct helper {
    struct line *line;
    pthread_t thread;
    pthread_cond_t call;
    bool has_core, is_started, is_working, must_end;
    nanoseconds ahead;
    // Of both threads: the time at work since `weighed_at`, and their recent load in cores.
    nanoseconds worked, weighed_at;
    double load;
};

// All need the line's lock.
void helper_open(struct helper *helper, struct line *line);
// Takes in what has arrived and sends what is due within `ahead`, and says whether there was any of either. The helper
// joins in if the load calls for it, and may still be working afterwards.
bool helper_share_work(struct helper *helper, nanoseconds ahead);
void helper_close(struct helper *helper);
