#include "fs/store/presence.h"

#include <stdio.h>

#include "fs/store/condition.h"
#include "fs/store/finding.h"
#include "fs/store/space.h"

#define RELAPSE_SECONDS 600
#define RELAPSES_ANNOUNCED 2
#define STALL_POLL (100 * MILLISECOND_NS)
#define RETRY_DELAY_MAX (600 * SECOND_NS)

static void changed(struct store *store, struct member *member)
{
    member->row_changed = member->presence_changed = true;
    store->version++;
    condition_assess(store);
}

/* Files that were being written or deleted may stay behind. */
static void note_interruption(struct member *member)
{
    member->misses++;
    member->row.unswept = true;
}

void presence_retry_failed(struct member *member)
{
    struct incident *incident = &member->incident;
    incident->retry_delay = clamp64(2 * incident->retry_delay, SECOND_NS, RETRY_DELAY_MAX);
    incident->retry_at = clock_elapsed() + incident->retry_delay;
}

bool presence_retry_is_due(const struct member *member, bool eager)
{
    const struct incident *incident = &member->incident;
    bool unreliable = member->present && incident->relapses >= RELAPSES_ANNOUNCED;
    return (eager && !unreliable) || clock_elapsed() >= incident->retry_at;
}

/* Returns when the incident began, so that coming and going does not put off a repair. */
static int64_t incident_begin(struct store *store, struct member *member)
{
    struct incident *incident = &member->incident;
    int64_t now = clock_now(store->options.clock);
    if (incident->paused && now - incident->paused < RELAPSE_SECONDS)
        incident->relapses++;
    else if (incident->paused || !incident->began)
        *incident = (struct incident){.began = now};
    incident->paused = 0;
    presence_retry_failed(member);
    return incident->began;
}

static bool is_announced(const struct member *member)
{
    return member->incident.relapses <= RELAPSES_ANNOUNCED;
}

static const char *relapse_note(const struct member *member)
{
    return member->incident.relapses == RELAPSES_ANNOUNCED
               ? "; it keeps failing, and is not reported again until it has settled"
               : "";
}

static void announce_return(struct store *store, const struct member *member, const char *how)
{
    store_event(store, "disk-online", member->path, "disk %d %s", member->row.id, how);
}

static void incident_pause(struct store *store, struct member *member, int64_t began,
                           const char *how)
{
    member->incident.began = began;
    member->incident.paused = clock_now(store->options.clock);
    if (member->incident.relapses < RELAPSES_ANNOUNCED)
        announce_return(store, member, how);
}

void member_went(struct store *store, struct member *member, int cause)
{
    if (!member->present)
        return;
    bool unplugged = cause == -ENODEV || cause == -ENOENT;
    snprintf(member->why_missing, sizeof member->why_missing, "%s",
             unplugged ? "its label is gone" : finding_explain(cause));
    store->stall_moves += member->stalled;
    member->fenced = cause == -DISK_FENCED;
    member->present = member->stalled = member->labelled = false;
    member->row.missing_since = incident_begin(store, member);
    if (unplugged)
        member->incident.retry_at = member->incident.retry_delay = 0;
    note_interruption(member);
    if (is_announced(member))
        store_event(store, "disk-missing", member->path, "disk %d is missing: %s%s", member->row.id,
                    member->why_missing, relapse_note(member));
    changed(store, member);
}

/* It may have missed labels, records and deletions. */
static void rejoin(struct store *store, struct member *member)
{
    note_interruption(member);
    store->journal.relabel = true;
    store->journal.renew |= member->holder;
    changed(store, member);
}

void presence_came(struct store *store, struct member *member)
{
    member->present = true;
    member->absence_noted = member->fenced = false;
    member->why_missing[0] = '\0';
    incident_pause(store, member,
                   member->row.missing_since ? member->row.missing_since
                                             : clock_now(store->options.clock),
                   "is back");
    member->row.missing_since = 0;
    rejoin(store, member);
}

void presence_read_only(struct store *store, struct member *member, int cause)
{
    if (!member->present || member->row.read_only_since)
        return;
    member->row.read_only_since = incident_begin(store, member);
    note_interruption(member);
    if (is_announced(member))
        store_event(store, "disk-read-only", member->path, "disk %d takes no writes: %s%s",
                    member->row.id, finding_explain(cause), relapse_note(member));
    changed(store, member);
}

void presence_recovered(struct store *store, struct member *member)
{
    if (member->stalled) {
        member->stalled = false;
        store->stall_moves++;
    } else {
        incident_pause(store, member, member->row.read_only_since, "takes writes again");
        member->row.read_only_since = 0;
    }
    rejoin(store, member);
}

static void stall(struct store *store, struct member *member)
{
    if (!member->present || member->stalled)
        return;
    member->stalled = true;
    member->stalled_at = clock_elapsed();
    store->stall_moves++;
    note_interruption(member);
    changed(store, member);
}

void presence_review_stall(struct store *store, struct member *member)
{
    if (!member->stalled)
        return;
    if (!member_is_stuck(member, clock_elapsed() - member->stalled_at))
        presence_recovered(store, member);
    else if (member_is_stuck(member, store_disk_timeout(store)))
        member_went(store, member, -ETIMEDOUT);
}

struct vigil presence_vigil(const struct store *store)
{
    return (struct vigil){store->stall_moves};
}

bool presence_saw_stall(const struct store *store, const struct vigil *vigil)
{
    FOR_EACH_MEMBER (store, member)
        if (member->stalled)
            return true;
    return store->stall_moves != vigil->moves;
}

bool presence_outwait(struct store *store, struct vigil *vigil)
{
    if (store->options.manual || !presence_saw_stall(store, vigil))
        return false;
    if (!vigil->deadline)
        vigil->deadline = clock_elapsed() + 2 * store_disk_timeout(store);
    while (store->stall_moves == vigil->moves && presence_saw_stall(store, vigil)) {
        clock_wait(&store->changed, &store->lock, STALL_POLL);
        FOR_EACH_MEMBER (store, member)
            presence_review_stall(store, member);
    }
    vigil->moves = store->stall_moves;
    return clock_elapsed() < vigil->deadline;
}

/* Without the lock. 0 if a disk that failed a write can still be read, or else why it is missing.
 */
static int examine(struct store *store, struct member *member, int cause)
{
    if (cause == -ETIMEDOUT)
        return member_is_stuck(member, store_disk_timeout(store)) ? cause : 0;
    if (cause == -ENODEV || cause == -DISK_FENCED)
        return cause;
    struct finding finding = {store, member};
    int err = member_is_writable(member) ? finding_read_again(&finding) : 0;
    finding_clear(&finding);
    return failure_is_ours(err) ? 0 : err;
}

void member_write_failed(struct store *store, struct member *member, int cause)
{
    if (failure_is_ours(cause))
        return;
    int absent = failure_is_fullness(cause) ? 0 : examine(store, member, cause);
    store_lock(store);
    member->shunned = true;
    if (failure_is_fullness(cause)) {
        space_observe(store, member, member->filesystem_total, 0);
        space_refresh(store);
    } else if (cause == -ETIMEDOUT && !absent) {
        stall(store, member);
    } else {
        member->row.errors.write += member_is_writable(member) && cause != -ENODEV;
        if (absent)
            member_went(store, member, absent);
        else
            presence_read_only(store, member, cause);
    }
    store_unlock(store);
}

static bool rewind_to(int64_t *time, int64_t now)
{
    bool ahead = *time > now;
    *time = min64(*time, now);
    return ahead;
}

void presence_review(struct store *store)
{
    int64_t now = clock_now(store->options.clock);
    store->opened_at = min64(store->opened_at, now);
    FOR_EACH_MEMBER (store, member) {
        struct incident *incident = &member->incident;
        member->row_changed |= rewind_to(&member->row.missing_since, now);
        member->row_changed |= rewind_to(&member->row.read_only_since, now);
        rewind_to(&incident->began, now);
        rewind_to(&incident->paused, now);
        if (!incident->paused || now - incident->paused < RELAPSE_SECONDS)
            continue;
        if (incident->relapses >= RELAPSES_ANNOUNCED)
            announce_return(store, member, "has settled");
        *incident = (struct incident){0};
    }
}
