/* Disks join and leave a pool. These changes commit even when the pool is read-only for want of
 * disks, since they are how it stops being so. */
#include <stdio.h>

#include "fs/store/commit.h"
#include "fs/store/condition.h"
#include "fs/store/finding.h"
#include "fs/store/gate.h"
#include "fs/store/info.h"
#include "fs/store/intake.h"
#include "fs/store/notes.h"
#include "fs/store/probe.h"
#include "fs/store/space.h"
#include "meta/base/format.h"

/* Takes admin_lock, and commits what came before, so that it is not taken for a forced change. */
static int begin(struct store *store, struct error *error)
{
    pthread_mutex_lock(&store->admin_lock);
    if (error)
        *error = (struct error){0};
    if (store->stale || store->options.access == STORE_READ_ONLY)
        return store_explain(store, -EROFS, error);
    probe_disks(store, true);
    commit_run(store, 0);
    return 0;
}

static int end(struct store *store, int err, struct error *error)
{
    if (!err && (err = commit_run(store, COMMIT_FORCE)) && error) {
        error_write_cause(error, "the change to the disks cannot be committed: %s", strerror(-err));
        error_advise(error, "A mounted pool keeps it, and commits it once it can. See `moltctl "
                            "status` before giving the command again.");
    }
    pthread_mutex_unlock(&store->admin_lock);
    return error_default(error, err, "cannot change the pool's disks");
}

static int find(struct store *store, int id, struct member **member, struct error *error)
{
    store_lock(store);
    bool known =
        id >= 1 && id <= store->last_member && store->members[id]->row.role != ROLE_REMOVED;
    *member = known ? store->members[id] : NULL;
    store_unlock(store);
    return known ? 0 : error_set(error, -ENOENT, "the pool has no disk %d", id);
}

/* Locked. */
static void set_role(struct store *store, struct member *member, enum disk_role role)
{
    if (role_is_failed(role) && !role_is_failed(member->row.role))
        store_event(store, "disk-failed", member->path, "disk %d was given up", member->row.id);
    else if (role == ROLE_DRAINING && member->row.role != role)
        store_event(store, "disk-draining", member->path, "disk %d is leaving", member->row.id);
    member->row.role = role;
    member->row_changed = member->presence_changed = true;
    if (role_is_failed(role)) {
        member->present = member->stalled = member->labelled = false;
        member->row.unswept = true;
    }
    store->version++;
    condition_assess(store);
}

/* Adds disks, and in the same change gives `replaced`, if any, its leave. */
static int add(struct store *store, const struct new_disk disks[], size_t count,
               struct member *replaced, struct warner warner, struct error *error)
{
    struct member **members = calloc(count + 1, sizeof(struct member *));
    if (!members)
        return -ENOMEM;
    pthread_mutex_lock(&store->probe_lock);
    int err = intake_disks(store, disks, count, replaced, members, warner, error);
    pthread_mutex_unlock(&store->probe_lock);
    if (!err)
        err = intake_label(store, members, count, error);
    if (!err) {
        store_lock(store);
        err = gate_await(store);
        if (!err)
            err = intake_join(store, disks, count, members);
        for (size_t i = 0; !err && i < count; i++)
            store_event(store, "disk-added", disks[i].location, "disk %d joined the group %s",
                        store->last_member - (int)(count - i) + 1, disks[i].group);
        if (!err && replaced)
            set_role(store, replaced, replaced->present ? ROLE_DRAINING : ROLE_DISCARDING);
        condition_review_codes(store);
        condition_assess(store);
        store_unlock(store);
    }
    if (!err)
        store_warn_of_sharing(store, warner);
    for (size_t i = 0; i < count; i++)
        member_free(members[i]);
    free(members);
    return err;
}

/* Takes back and returns a member that was given up or told to leave, if it is still at `path`. */
static struct member *returning(struct store *store, const char *path)
{
    struct member *found = NULL;
    store_lock(store);
    FOR_EACH_MEMBER (store, member)
        if (member->row.role != ROLE_ACTIVE && !strcmp(member->path, path))
            found = member;
    store_unlock(store);
    pthread_mutex_lock(&store->probe_lock);
    bool back = found && (found->present || !probe_take_back(store, found, path, false));
    pthread_mutex_unlock(&store->probe_lock);
    return back ? found : NULL;
}

int store_disks_add(struct store *store, const struct new_disk disks[], size_t count,
                    struct warner warner, struct error *error)
{
    int err = begin(store, error);
    struct member *back = !err && count == 1 ? returning(store, disks[0].location) : NULL;
    store_lock(store);
    bool suspended = store->suspended;
    if (back)
        set_role(store, back, ROLE_ACTIVE);
    store_unlock(store);
    if (!err && !back && suspended)
        err = store_explain(store, -EROFS, error);
    else if (!err && !back)
        err = add(store, disks, count, NULL, warner, error);
    return end(store, err, error);
}

/* What is left of a stripe that is lost already may be all that its files have. */
static int refuse_if_needed(struct store *store, const struct member *member, struct error *error)
{
    struct store_health without;
    int err = health_survey(store, member->row.id, &without);
    store_lock(store);
    bool needed = !without.journal_copies || (without.damage.lost_live && member->used);
    bool unproven = without.damage.unproven && member->used;
    store_unlock(store);
    if (err || !(needed || unproven))
        return err;
    error_write_cause(error, "disk %d cannot be given up: some data %s without it", member->row.id,
                      needed ? "cannot be read" : "would rest on unverified disks");
    error_advise(error, "Use `moltctl disk replace`, which copies from it first.");
    return -EBUSY;
}

/* Closes its files, so that its filesystem can be unmounted. */
static void let_go(struct store *store, struct member *member)
{
    pthread_mutex_lock(&store->probe_lock);
    member_detach(store, member);
    pthread_mutex_unlock(&store->probe_lock);
}

int store_disk_fail(struct store *store, int disk, struct error *error)
{
    struct member *member = NULL;
    int err = begin(store, error);
    if (!err)
        err = find(store, disk, &member, error);
    if (!err && member->present)
        err = refuse_if_needed(store, member, error);
    if (!err) {
        store_lock(store);
        bool leaving = member->row.role == ROLE_DRAINING || member->row.role == ROLE_DISCARDING;
        set_role(store, member, leaving ? ROLE_DISCARDING : ROLE_FAILED);
        store_unlock(store);
        let_go(store, member);
    }
    return end(store, err, error);
}

/* Locked, with the member no longer active. */
static int check_rest_suffices(struct store *store, const struct member *member,
                               struct error *error)
{
    int widest = (int)max64(shape_width(store->settings.narrow), shape_width(store->settings.wide));
    int domains = store_domains(store, UINT64_MAX, false);
    struct census census;
    int err = meta_census_get(store->meta, &census);
    int in_use = 0;
    for (size_t i = 0; i < census.count; i++)
        if (census.rows[i].kind.groups >> member->row.group & 1 && member->used)
            in_use = (int)max64(in_use, shape_width(census.rows[i].kind.shape));
    free(census.rows);
    if (err)
        return err;
    if (domains < max64(widest, in_use)) {
        error_write_cause(error,
                          "cannot remove disk %d: the codes need %d failure domains, and %d "
                          "would be left",
                          member->row.id, (int)max64(widest, in_use), domains);
        error_advise(error, "Use `moltctl disk replace`, or set narrower codes and wait for them.");
        return -ENOSPC;
    }
    int64_t leaving = 0;
    FOR_EACH_MEMBER (store, other)
        leaving += other->row.role != ROLE_ACTIVE ? other->used : 0;
    int64_t spare = store_spare(store, UINT64_MAX);
    if (leaving <= spare || (!member->used && !member->present))
        return 0;
    error_write_cause(error, "cannot remove disk %d: %s must move, and the others have room for %s",
                      member->row.id, format_size(leaving).text, format_size(spare).text);
    error_advise(error, "Add a disk or delete some files first.");
    return -ENOSPC;
}

/* Where the blocks of a leaving disk cannot go. */
struct overlaps {
    struct store *store;
    const struct member *leaver;
    int64_t to_move;
    int64_t barred[POOL_MAX_DISKS]; /* by domain: the stripe has a block there already */
};

static void note_overlap(void *context, int disk, int64_t bytes)
{
    struct overlaps *overlaps = context;
    store_lock(overlaps->store);
    const struct member *other = overlaps->store->members[disk];
    if (other == overlaps->leaver)
        overlaps->to_move = bytes;
    else if (other->row.role == ROLE_ACTIVE)
        overlaps->barred[other->domain] += bytes;
    store_unlock(overlaps->store);
}

static int find_overlaps(struct overlaps *overlaps)
{
    struct meta *reader = NULL;
    int err = store_open_reader(overlaps->store, &reader, NULL);
    if (!err)
        err = meta_disk_overlaps(reader, overlaps->leaver->row.id, note_overlap, overlaps);
    meta_close(reader);
    return err;
}

/* Locked, with the leaver no longer active. */
static int check_room_is_usable(const struct overlaps *overlaps, struct error *error)
{
    int64_t room[POOL_MAX_DISKS] = {0};
    int64_t usable = 0;
    FOR_EACH_MEMBER (overlaps->store, member)
        room[member->domain] += max64(space_for_block(overlaps->store, member, KEEP_RESERVE), 0);
    for (int domain = 0; domain < POOL_MAX_DISKS; domain++)
        usable += min64(room[domain], overlaps->to_move - overlaps->barred[domain]);
    if (usable >= overlaps->to_move)
        return 0;
    error_write_cause(error,
                      "cannot remove disk %d: %s must move, and the failure domains that its "
                      "stripes do not use yet have room for %s",
                      overlaps->leaver->row.id, format_size(overlaps->to_move).text,
                      format_size(usable).text);
    error_advise(error, "Use `moltctl disk replace`, or add a disk in a domain of its own first.");
    return -ENOSPC;
}

int store_disk_remove(struct store *store, int disk, struct error *error)
{
    struct member *member = NULL;
    int err = begin(store, error);
    if (!err)
        err = find(store, disk, &member, error);
    struct overlaps overlaps = {store, member};
    if (!err)
        err = find_overlaps(&overlaps);
    if (err)
        return end(store, err, error);
    store_lock(store);
    enum disk_role role = member->row.role;
    bool read_only = store->read_only;
    member->row.role = ROLE_DRAINING;
    space_refresh(store);
    err = read_only ? -EROFS : check_rest_suffices(store, member, error);
    if (!err)
        err = check_room_is_usable(&overlaps, error);
    member->row.role = role;
    space_refresh(store);
    if (!err)
        set_role(store, member, role_is_failed(role) ? ROLE_DISCARDING : ROLE_DRAINING);
    store_unlock(store);
    return end(store, read_only ? store_explain(store, err, error) : err, error);
}

int store_disk_replace(struct store *store, int disk, const char *location, struct warner warner,
                       struct error *error)
{
    struct member *member = NULL;
    int err = begin(store, error);
    if (!err)
        err = find(store, disk, &member, error);
    if (err)
        return end(store, err, error);
    store_lock(store);
    struct group_row group = store->groups[member->row.group];
    store_unlock(store);
    struct new_disk successor = {location, group.name, member->row.domain};
    return end(store, add(store, &successor, 1, member, warner, error), error);
}

static int refuse_online(const struct member *member, const char *path, int cause,
                         struct error *error)
{
    int id = member->row.id;
    error_write_cause(error, "cannot use %s as disk %d: %s", path, id, finding_explain(cause));
    if (cause == -FINDING_FORKED)
        error_advise(error, "If the other copy of the pool is not needed, add --force: the disk "
                            "keeps what this pool can use, and all else on it is deleted.");
    else if (cause == -EBADMSG)
        error_advise(error, "If it is that disk, add --force to give it a new label.");
    else
        error_advise(error, "Say where the disk is, or run `moltctl disk replace POOL %d DIR`.",
                     id);
    return cause;
}

/* Under probe_lock. A disk that is newer than this opening can serve the next one. */
static int bring_online(struct store *store, struct member *member, const char *path, bool force,
                        struct error *error)
{
    store_lock(store);
    bool read_only = member->row.read_only_since;
    store_unlock(store);
    if (member->present && strcmp(path, member->path) != 0)
        return error_set(error, -EEXIST, "disk %d is present already, at %s", member->row.id,
                         member->path);
    int err = !member->present ? probe_take_back(store, member, path, force)
              : read_only      ? probe_try_writing(store, member)
                               : 0;
    if (err != -FINDING_NEWER)
        return err ? refuse_online(member, path, err, error) : 0;
    store_lock(store);
    member_relocate(store, member, path);
    store_unlock(store);
    return 0;
}

int store_disk_online(struct store *store, int disk, const char *location, bool force,
                      struct error *error)
{
    struct member *member = NULL;
    pthread_mutex_lock(&store->admin_lock);
    int err = find(store, disk, &member, error);
    if (!err && store->options.access == STORE_READ_ONLY && force)
        err = store_explain(store, -EROFS, error);
    if (!err && location && strlen(location) >= POOL_PATH_MAX - DISK_NAME_MAX)
        err = error_set(error, -ENAMETOOLONG, "the path %.64s... is too long", location);
    if (err)
        return end(store, err, error);
    probe_disks(store, true);
    pthread_mutex_lock(&store->probe_lock);
    bool revived = role_is_failed(member->row.role);
    err = bring_online(store, member, location ? location : member->path, force, error);
    pthread_mutex_unlock(&store->probe_lock);

    /* Where the disk is gets into meta.db even if the pool cannot commit. */
    store_lock(store);
    bool commits = !store->read_only || (!store->stale && (revived || force));
    err = first_error(err, notes_publish_presence(store));
    store_unlock(store);
    if (commits || err)
        return end(store, err, error);
    pthread_mutex_unlock(&store->admin_lock);
    return 0;
}
