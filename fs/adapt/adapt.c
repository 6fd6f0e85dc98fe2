#include "fs/adapt/adapt.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "fs/adapt/agenda.h"
#include "fs/adapt/aging.h"
#include "fs/adapt/check.h"
#include "fs/adapt/pace.h"
#include "meta/base/worker.h"

#define REST_IDLE (SECOND_NS / 2)
#define REST_STEP (50 * MILLISECOND_NS)    /* how often a rest is reconsidered */
#define QUIET_AFTER (200 * MILLISECOND_NS) /* without a request, users count as gone */
#define WAIT_FOR_DELAY_SECONDS 60          /* a wait sits out a repair delay that ends this soon */

struct adapt {
    struct store *store;
    bool threaded;
    struct worker *worker; /* NULL unless threaded */

    pthread_mutex_t job_lock; /* guards these */
    struct agenda agenda;
    struct pace pace;
    int64_t requests, last_request, reviewed_at;
    bool worked;       /* since the last commit that we made */
    bool looked_again; /* since the wait began, and since the last job that may call for another */

    pthread_mutex_t lock; /* guards the rest, and is taken after every other */
    pthread_cond_t settled;
    int holders;                   /* threads that wait for the job lock */
    int64_t serial;                /* rises with each wake */
    int64_t awaited, settled_upto; /* serials: the last that is waited for, and that is done */
    int64_t collections_left;      /* before a wait stops counting them as its work */
    const char *activity;
    int64_t done, done_bytes, busy_since;
    bool saver_settled;
    struct error obstacle;
};

void adapt_hold(struct adapt *adapt)
{
    pthread_mutex_lock(&adapt->lock);
    adapt->holders++;
    pthread_mutex_unlock(&adapt->lock);
    pthread_mutex_lock(&adapt->job_lock);
    pthread_mutex_lock(&adapt->lock);
    adapt->holders--;
    pthread_mutex_unlock(&adapt->lock);
}

void adapt_release(struct adapt *adapt)
{
    pthread_mutex_unlock(&adapt->job_lock);
}

void adapt_wake(struct adapt *adapt)
{
    pthread_mutex_lock(&adapt->lock);
    adapt->serial++;
    adapt->saver_settled = false;
    pthread_mutex_unlock(&adapt->lock);
    worker_wake(adapt->worker);
}

static bool users_at_work(struct adapt *adapt)
{
    int64_t requests = store_foreground(adapt->store);
    if (requests != adapt->requests)
        adapt->last_request = clock_elapsed();
    adapt->requests = requests;
    return adapt->last_request && clock_elapsed() - adapt->last_request < QUIET_AFTER;
}

static struct turn turn_begin(struct adapt *adapt)
{
    struct turn turn = {adapt->store, .busy = users_at_work(adapt)};
    store_lock(adapt->store);
    turn.unhindered =
        adapt->threaded && !turn.busy && !store_settings(adapt->store)->background_rate;
    store_unlock(adapt->store);
    pthread_mutex_lock(&adapt->lock);
    turn.serial = adapt->serial;
    turn.thorough = adapt->awaited > adapt->settled_upto;
    pthread_mutex_unlock(&adapt->lock);
    return turn;
}

static void note_job(struct adapt *adapt, const struct turn *turn, const struct stage *stage)
{
    bool only_collects = agenda_only_collects(&adapt->agenda, stage);
    pthread_mutex_lock(&adapt->lock);
    adapt->activity = stage->activity;
    adapt->busy_since = adapt->done ? adapt->busy_since : adapt->pace.began;
    adapt->done_bytes = (adapt->done ? adapt->done_bytes : 0) + adapt->pace.bytes;
    adapt->done += turn->stripes;
    adapt->saver_settled &= !adapt->agenda.saver.search.fruitful;
    adapt->collections_left -= only_collects && turn->busy;
    pthread_mutex_unlock(&adapt->lock);
    adapt->worked = true;
    if (turn->stripes &&
        (strcmp(stage->activity, "collect") != 0 || agenda_obstacle(&adapt->agenda)))
        adapt->looked_again = false;
}

/* One kind of work makes way for another, or meets damage that repair sees only once it is
 * committed. So a wait ends only after a fresh look at everything has found nothing. */
static bool look_again(struct adapt *adapt, const struct turn *turn)
{
    if (!adapt->worked && !agenda_obstacle(&adapt->agenda))
        return false;
    bool due = (turn->thorough && !adapt->looked_again) || store_has_notes(adapt->store);
    adapt->looked_again = true;
    return due && !store_commit(adapt->store);
}

/* Commits what was done, and tells those who wait. */
static void note_settled(struct adapt *adapt, const struct turn *turn, struct error obstacle)
{
    if ((adapt->worked || turn->thorough) && !obstacle.cause[0]) {
        int err = store_settle(adapt->store);
        if (err)
            store_explain(adapt->store, err, &obstacle);
    }
    adapt->worked = false;
    const struct error *found = agenda_obstacle(&adapt->agenda);
    int64_t due = adapt->agenda.repairer.roster.next_due;
    bool soon = due && due - clock_now(store_clock(adapt->store)) < WAIT_FOR_DELAY_SECONDS;

    pthread_mutex_lock(&adapt->lock);
    adapt->obstacle = obstacle.cause[0] || !found ? obstacle : *found;
    if (turn->thorough && (!soon || obstacle.cause[0]))
        adapt->settled_upto = turn->serial;
    adapt->activity = "idle";
    adapt->done = 0;
    adapt->saver_settled = !obstacle.cause[0] && !adapt->agenda.saver.search.blocked;
    pthread_cond_broadcast(&adapt->settled);
    pthread_mutex_unlock(&adapt->lock);
}

/* Under the job lock. Returns 1 if there may be more to do. */
static int step(struct adapt *adapt)
{
    struct error obstacle = {0};
    struct turn turn = turn_begin(adapt);
    store_lock(adapt->store);
    bool stopped = store_is_read_only(adapt->store) || meta_failure(store_meta(adapt->store)) ||
                   meta_lacks_room(store_meta(adapt->store));
    store_unlock(adapt->store);
    if (stopped)
        store_explain(adapt->store, -EROFS, &obstacle);

    int64_t began = clock_elapsed();
    const struct stage *stage = stopped ? NULL : agenda_turn(&adapt->agenda, &turn);
    if (stage) {
        adapt->pace =
            (struct pace){began, clock_elapsed(),
                          turn.traffic.bytes_read + turn.traffic.bytes_written, stage->share};
        note_job(adapt, &turn, stage);
    }
    pthread_mutex_lock(&adapt->lock);
    bool enough = turn.thorough && adapt->collections_left < 0;
    pthread_mutex_unlock(&adapt->lock);
    if (stage && !enough)
        return 1;

    if (!stage && !stopped && look_again(adapt, &turn)) {
        adapt_wake(adapt);
        return 1;
    }
    note_settled(adapt, &turn, obstacle);
    scrub_catch_up(&adapt->agenda.scrubber, adapt->store);
    return stage != NULL;
}

int adapt_step(struct adapt *adapt)
{
    adapt_hold(adapt);
    int more = step(adapt);
    adapt_release(adapt);
    return more;
}

/* Takes a step if the pace allows. Returns how long to rest. */
static int64_t step_paced(struct adapt *adapt)
{
    pthread_mutex_lock(&adapt->lock);
    bool wanted = adapt->holders;
    pthread_mutex_unlock(&adapt->lock);
    if (wanted)
        return MILLISECOND_NS;

    pthread_mutex_lock(&adapt->job_lock);
    store_lock(adapt->store);
    bool paused = store_settings(adapt->store)->paused;
    int64_t rate = store_settings(adapt->store)->background_rate;
    store_unlock(adapt->store);
    int64_t rest =
        min64(pace_rest(adapt->pace, clock_elapsed(), rate, users_at_work(adapt)), REST_STEP);
    if (paused || (!rest && !step(adapt)))
        rest = REST_IDLE;
    pthread_mutex_unlock(&adapt->job_lock);
    return rest;
}

static int64_t work(void *context)
{
    struct adapt *adapt = context;
    if (clock_elapsed() - adapt->reviewed_at > SECOND_NS) {
        adapt->reviewed_at = clock_elapsed();
        aging_review(adapt->store); /* the converters notice a new target by themselves */
    }
    return step_paced(adapt);
}

static bool reclaim(void *context)
{
    struct adapt *adapt = context;
    adapt_hold(adapt);
    struct turn turn = turn_begin(adapt);
    turn.thorough = true;
    bool freed = agenda_reclaim(&adapt->agenda, &turn);
    adapt_release(adapt);
    return freed;
}

int adapt_open(struct store *store, bool manual, struct adapt **adapt)
{
    struct adapt *opened = *adapt = calloc(1, sizeof *opened);
    if (!opened)
        return -ENOMEM;
    opened->store = store;
    opened->threaded = !manual;
    opened->serial = 1;
    opened->activity = "idle";
    pthread_mutex_init(&opened->job_lock, NULL);
    pthread_mutex_init(&opened->lock, NULL);
    clock_condition_init(&opened->settled);
    agenda_init(&opened->agenda, store, !manual);
    store_on_shortage(store, reclaim, opened);
    int err = manual ? 0 : worker_start("molt-adapt", work, opened, &opened->worker);
    if (err) {
        adapt_close(opened);
        *adapt = NULL;
    }
    return err;
}

void adapt_close(struct adapt *adapt)
{
    if (!adapt)
        return;
    worker_free(adapt->worker);
    store_on_shortage(adapt->store, NULL, NULL);
    agenda_free(&adapt->agenda);
    pthread_cond_destroy(&adapt->settled);
    pthread_mutex_destroy(&adapt->lock);
    pthread_mutex_destroy(&adapt->job_lock);
    free(adapt);
}

static int64_t count_stripes(const struct census *census)
{
    int64_t stripes = 0;
    for (size_t i = 0; i < census->count; i++)
        stripes += census->rows[i].stripes;
    return stripes;
}

int adapt_wait_begin(struct adapt *adapt, struct error *error)
{
    struct census census = {0};
    store_probe(adapt->store);
    int err = store_sync(adapt->store);
    if (err)
        return store_explain(adapt->store, err, error);
    aging_review(adapt->store);
    store_lock(adapt->store);
    err = meta_census_get(store_meta(adapt->store), &census);
    store_unlock(adapt->store);

    adapt_hold(adapt);
    adapt->looked_again = false;
    scrub_catch_up(&adapt->agenda.scrubber, adapt->store);
    pthread_mutex_lock(&adapt->lock);
    adapt->awaited = ++adapt->serial;
    adapt->collections_left = min64(count_stripes(&census), 16);
    pthread_mutex_unlock(&adapt->lock);
    adapt_release(adapt);
    worker_wake(adapt->worker);
    free(census.rows);
    return error_default(error, err, "cannot read " META_FILE);
}

/* Returns as adapt_wait does, without waiting. */
static int outcome(struct adapt *adapt, struct error *error)
{
    if (adapt->settled_upto < adapt->awaited)
        return -ETIMEDOUT;
    if (adapt->obstacle.cause[0] && error)
        *error = adapt->obstacle;
    return adapt->obstacle.cause[0] ? -EBUSY : 0;
}

static int refuse_if_paused(struct adapt *adapt, struct error *error)
{
    struct adapt_progress progress;
    int err = adapt_progress(adapt, &progress);
    if (err || !(progress.to_repair + progress.to_convert + progress.to_scrub))
        return error_default(error, err, "cannot read " META_FILE);
    error_write_cause(error, "background work is paused");
    error_advise(error, "Run `moltctl resume POOL`.");
    return -EBUSY;
}

int adapt_wait(struct adapt *adapt, int64_t nanoseconds, struct error *error)
{
    int64_t deadline = clock_elapsed() + nanoseconds;
    store_lock(adapt->store);
    bool paused = store_settings(adapt->store)->paused;
    store_unlock(adapt->store);
    if (paused)
        return refuse_if_paused(adapt, error);

    pthread_mutex_lock(&adapt->lock);
    int result = 0;
    while ((result = outcome(adapt, error)) == -ETIMEDOUT && clock_elapsed() < deadline) {
        if (adapt->worker) {
            clock_wait(&adapt->settled, &adapt->lock, deadline - clock_elapsed());
            continue;
        }
        pthread_mutex_unlock(&adapt->lock);
        int64_t rest = step_paced(adapt);
        pthread_mutex_lock(&adapt->lock);
        if (rest && outcome(adapt, NULL) == -ETIMEDOUT)
            clock_wait(&adapt->settled, &adapt->lock, min64(rest, REST_STEP));
    }
    pthread_mutex_unlock(&adapt->lock);
    if (result == -ETIMEDOUT && !adapt->worker)
        store_tick(adapt->store);
    return result;
}

/* Locked. Whether a kind of safe stripe looks worth converting, before any search has said. */
static bool looks_convertible(struct store *store, const struct census_row *row,
                              struct shape target)
{
    struct shape shape = row->kind.shape;
    int domains = store_domains(store, store_reach(store, row->kind.groups, target), false);
    bool fewer = divide_up(row->stripes * shape.k, target.k) < row->stripes;
    return shape.r > target.r || (fewer && domains >= shape_width(target));
}

static int count_conversions(struct store *store, bool saver_settled,
                             struct adapt_progress *progress)
{
    struct census census;
    int err = meta_census_get(store_meta(store), &census);
    for (size_t i = 0; !err && i < census.count; i++) {
        const struct census_row *row = &census.rows[i];
        struct shape target = store_target(store, row->kind.groups);
        if (!shape_safe(row->kind.shape, target))
            progress->unsafe += row->stripes;
        else if (!saver_settled && looks_convertible(store, row, target))
            progress->to_convert += row->stripes;
    }
    progress->to_convert += progress->unsafe;
    free(census.rows);
    return err;
}

/* Under its lock. */
static bool is_blocked(const struct adapt *adapt)
{
    return adapt->obstacle.cause[0] && !adapt->done;
}

bool adapt_is_blocked(struct adapt *adapt)
{
    pthread_mutex_lock(&adapt->lock);
    bool blocked = is_blocked(adapt);
    pthread_mutex_unlock(&adapt->lock);
    return blocked;
}

int adapt_progress(struct adapt *adapt, struct adapt_progress *progress)
{
    struct store *store = adapt->store;
    pthread_mutex_lock(&adapt->lock);
    *progress = (struct adapt_progress){adapt->activity, .done = adapt->done, .seconds_left = -1};
    progress->blocked = is_blocked(adapt);
    if (progress->blocked)
        progress->why_blocked = adapt->obstacle;
    bool saver_settled = adapt->saver_settled;
    double seconds = (double)(clock_elapsed() - adapt->busy_since) / (double)SECOND_NS;
    double bytes = (double)adapt->done_bytes;
    pthread_mutex_unlock(&adapt->lock);

    store_lock(store);
    double rate = (double)store_settings(store)->background_rate;
    if (rate > 0 && bytes / rate > seconds)
        seconds = bytes / rate; /* the rest that is still owed belongs to the work done */
    progress->paused = store_settings(store)->paused;
    progress->narrow_missing = convert_shortfall(store, true);
    int err = count_conversions(store, saver_settled, progress);
    if (!err)
        err = meta_count_to_scrub(store_meta(store), store_pool(store)->scrub_round,
                                  scrub_cutoff(store), &progress->to_scrub);
    store_unlock(store);
    if (!err)
        err = repair_count(store, &progress->to_repair);

    int64_t left = progress->to_repair + progress->to_convert + progress->to_scrub;
    if (progress->done && !progress->paused)
        progress->seconds_left = (int64_t)(seconds * (double)left / (double)progress->done);
    return err;
}

int adapt_forecast(struct adapt *adapt, const struct aims *aims, struct adapt_forecast *forecast)
{
    return convert_forecast(adapt->store, aims, forecast);
}

int adapt_scrub_start(struct adapt *adapt, struct error *error)
{
    int err = store_sync(adapt->store);
    if (!err)
        err = store_lock_change(adapt->store, STORE_KEEP);
    if (!err) {
        err = store_scrub_round_next(adapt->store);
        store_unlock(adapt->store);
    }
    if (!err)
        err = store_commit(adapt->store);
    adapt_wake(adapt);
    return err ? store_explain(adapt->store, err, error) : 0;
}

int adapt_check(struct adapt *adapt, void (*fault)(void *context, const char *text), void *context,
                struct adapt_findings *findings)
{
    adapt_hold(adapt);
    int err = check_pool(adapt->store, fault, context, findings);
    adapt_release(adapt);
    return err;
}
