#include "fs/store/probe.h"

#include <stdio.h>
#include <sys/stat.h>

#include "fs/store/arrival.h"
#include "fs/store/block.h"
#include "fs/store/condition.h"
#include "fs/store/doubt.h"
#include "fs/store/headroom.h"
#include "fs/store/notes.h"
#include "fs/store/presence.h"
#include "fs/store/scan.h"
#include "fs/store/space.h"

#define PATIENCE_PROBE (SECOND_NS / 2)

/* Locked. */
static void take_space(struct store *store, struct member *member, const struct disk_result *space)
{
    arrival_note_meddling(store, member, space->meddled_at);
    member->filesystem = space->filesystem;
    space_observe_files(member, space);
    space_observe(store, member, space->total, space->available);
    if (space->read_only)
        presence_read_only(store, member, -EROFS);
}

void probe_space(struct store *store, struct member *member)
{
    struct disk_result space;
    if (member_ask(member, DISK_PROBE, "", &space))
        return;
    store_lock(store);
    take_space(store, member, &space);
    store_unlock(store);
}

static void admit(struct store *store, struct member *member, const struct finding *finding,
                  const struct disk_result *space)
{
    struct record last;
    scan_last_on(&finding->label, finding->disk, &last); /* or it counts as having none */
    member_exchange(member, finding->disk);
    store_lock(store);
    member_relocate(store, member, finding->disk->path);
    member->journal_end = finding->cause ? 0 : last.head.sequence;
    store_unlock(store);
    arrival_admit(store, member, finding);
    store_lock(store);
    if (role_is_failed(member->row.role))
        member->row.role = ROLE_ACTIVE;
    member->row.read_only_since = space->read_only ? member->row.read_only_since : 0;
    presence_came(store, member);
    take_space(store, member, space);
    store_unlock(store);
}

static int take_back(struct store *store, struct member *member, const char *path, bool force,
                     int64_t patience)
{
    /* A request that is still running could land on top of what we write next. */
    if (member_is_stuck(member, 0))
        return -ETIMEDOUT;
    struct disk_result space;
    struct finding finding = {store, member_new(path)};
    int err =
        finding.disk ? member_open(store, finding.disk, (size_t)store->last_member, NULL) : -ENOMEM;
    member_detach(store, member);
    if (!err)
        finding.disk->patience = patience;
    if (!err)
        err = arrival_check(store, member, &finding, force);
    if (!err)
        err = member_ask(finding.disk, DISK_PROBE, "", &space);
    if (!err)
        admit(store, member, &finding, &space);
    else if (err == -ETIMEDOUT) /* its queue shows when it answers again */
        member_exchange(member, finding.disk);
    finding_clear(&finding);
    member_free(finding.disk);
    store_lock(store);
    member->refusal = err;
    store_unlock(store);
    return err;
}

int probe_take_back(struct store *store, struct member *member, const char *path, bool force)
{
    int64_t timeout = store_disk_timeout(store);
    while (member_is_stuck(member, 0) && !member_is_stuck(member, timeout))
        clock_sleep(PATIENCE_PROBE / 10);
    return take_back(store, member, path, force, timeout);
}

static void look_for(struct store *store, struct member *member)
{
    int err = take_back(store, member, member->path, false, PATIENCE_WRITE);
    store_lock(store);
    if (err && !failure_is_ours(err))
        snprintf(member->why_missing, sizeof member->why_missing, "%s", finding_explain(err));
    store_unlock(store);
}

static int try_block_file(struct store *store, struct member *member)
{
    struct disk_request request = {DISK_WRITE, DISK_CREATE, .buffer = buffer_new(1)};
    store_lock(store);
    block_name(++store->last_file, request.name);
    store_unlock(store);
    int err = request.buffer ? disk_finish(member_start(member, &request), member->patience, NULL)
                             : -ENOMEM;
    buffer_release(request.buffer);
    return err ? err : member_ask(member, DISK_REMOVE, request.name, NULL);
}

/* The label is written again as it is. Attaching anew forgets an earlier failure to sync. */
int probe_try_writing(struct store *store, struct member *member)
{
    struct finding finding = {store, member};
    struct disk_result space = {0};
    int err = member_is_stuck(member, 0) ? -ETIMEDOUT : member_ask(member, DISK_PROBE, "", &space);
    if (!err)
        err = space.read_only ? -EROFS : finding_read(&finding);
    if (!err && !finding_is(&finding, store->pool.id, member->row.id))
        err = finding.cause = -EXDEV;
    if (!err)
        err = member_replace_object(member, DISK_LABEL, finding.bytes);
    if (!err)
        err = try_block_file(store, member);
    finding_clear(&finding);

    store_lock(store);
    if (finding.cause && !failure_proves_nothing(finding.cause))
        member_went(store, member, finding.cause);
    else if ((!err || failure_is_fullness(err)) && member->present)
        presence_recovered(store, member);
    else if (!space.read_only)
        presence_retry_failed(member);
    store_unlock(store);
    return failure_is_fullness(err) ? 0 : err;
}

/* Locked. */
static bool may_try_writing(const struct store *store, const struct member *member)
{
    return member->present && member->row.read_only_since && !member->stalled &&
           store->options.access != STORE_READ_ONLY && !store->stale;
}

void probe_read_only_disks(struct store *store)
{
    FOR_EACH_MEMBER (store, member)
        if (may_try_writing(store, member))
            probe_try_writing(store, member);
}

static void tend(struct store *store, struct member *member, bool eager)
{
    store_lock(store);
    bool wanted = member->row.role == ROLE_ACTIVE || member->row.role == ROLE_DRAINING;
    bool due = wanted && presence_retry_is_due(member, eager);
    bool present = member->present;
    bool read_only = may_try_writing(store, member);
    presence_review_stall(store, member);
    store_unlock(store);
    if (due && !present)
        look_for(store, member);
    else if (due && read_only)
        probe_try_writing(store, member);
    else if (wanted && !present && !member_is_stuck(member, 0))
        member_detach(store, member);
}

static void check_present(struct store *store)
{
    struct batch batch = {0};
    for (int id = 1; id <= store->last_member; id++)
        if (store->members[id]->present)
            batch_add(&batch, store->members[id], &(struct disk_request){DISK_PROBE});
    for (size_t i = 0; i < batch.count; i++) {
        struct member *member = batch.items[i].member;
        struct disk_result space;
        int err = disk_finish(batch.items[i].op, PATIENCE_PROBE, &space);
        if (member_is_stuck(member, store_disk_timeout(store)))
            err = -ETIMEDOUT;
        else if (failure_proves_nothing(err))
            continue;
        store_lock(store);
        if (err)
            member_went(store, member, err);
        else
            take_space(store, member, &space);
        store_unlock(store);
    }
    free(batch.items);
}

bool probe_database(struct store *store)
{
    struct stat file = {0};
    bool there = !stat(store->database, &file);
    struct file_identity *known = &store->database_file;
    if (!known->inode)
        *known = (struct file_identity){file.st_dev, file.st_ino};
    return there && known->device == file.st_dev && known->inode == file.st_ino;
}

void probe_disks(struct store *store, bool eager)
{
    pthread_mutex_lock(&store->probe_lock);
    check_present(store);
    for (int id = 1; id <= store->last_member; id++)
        tend(store, store->members[id], eager);
    bool displaced = !probe_database(store);
    store_lock(store);
    meta_check_file(store->meta);
    presence_review(store);
    if (displaced != store->displaced) {
        store->displaced = displaced;
        condition_assess(store);
    }
    headroom_look(store);
    space_refresh(store);
    notes_publish_presence(store);
    doubt_save(store);
    if (notes_are_pending(store))
        worker_wake(store->committer);
    store_unlock(store);
    pthread_mutex_unlock(&store->probe_lock);
}

void store_probe(struct store *store)
{
    probe_disks(store, true);
}

void store_wake_disks(struct store *store)
{
    struct batch batch = {0};
    for (int id = 1; id <= store->last_member; id++) {
        struct disk_request request = {DISK_READ, DISK_FRESH, DISK_LABEL, .length = 1};
        request.buffer = store->members[id]->present ? buffer_new(1) : NULL;
        if (request.buffer)
            batch_add(&batch, store->members[id], &request);
        buffer_release(request.buffer);
    }
    for (size_t i = 0; i < batch.count; i++) /* what fails shows to the work that follows */
        disk_finish(batch.items[i].op, store_disk_timeout(store), NULL);
    free(batch.items);
}
