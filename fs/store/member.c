#include "fs/store/member.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fs/store/jobs.h"

#define DESCRIPTORS 512 /* for all disks together, well within the usual limit of 1,024 */

struct member *member_new(const char *path)
{
    struct member *member = calloc(1, sizeof *member);
    if (member) {
        snprintf(member->path, sizeof member->path, "%s", path);
        member->patience = PATIENCE_WRITE;
        pthread_rwlock_init(&member->handle_lock, NULL);
    }
    return member;
}

void member_free(struct member *member)
{
    if (!member)
        return;
    member_close(member);
    pthread_rwlock_destroy(&member->handle_lock);
    free(member);
}

static int open_queue(const struct store *store, const char *path, size_t disk_count,
                      struct disk **disk, struct error *error)
{
    struct disk_options options = store->options.disks;
    options.owner = store->owner;
    options.descriptors = (int)clamp64(DESCRIPTORS / (int64_t)(disk_count + 1), 5, 64);
    return disk_open(path, &options, disk, error);
}

int member_open(const struct store *store, struct member *member, size_t disk_count,
                struct error *error)
{
    pthread_rwlock_wrlock(&member->handle_lock);
    int err = member->disk ? 0 : open_queue(store, member->path, disk_count, &member->disk, error);
    pthread_rwlock_unlock(&member->handle_lock);
    return err;
}

static struct disk *exchange_queue(struct member *member, struct disk *disk)
{
    pthread_rwlock_wrlock(&member->handle_lock);
    struct disk *had = member->disk;
    member->disk = disk;
    pthread_rwlock_unlock(&member->handle_lock);
    return had;
}

void member_detach(const struct store *store, struct member *member)
{
    struct disk *fresh = NULL;
    int err = open_queue(store, member->path, (size_t)store->last_member, &fresh, NULL);
    disk_close(exchange_queue(member, err ? NULL : fresh));
}

void member_exchange(struct member *member, struct member *other)
{
    other->disk = exchange_queue(member, other->disk);
}

void member_relocate(const struct store *store, struct member *member, const char *path)
{
    if (strcmp(member->path, path) == 0)
        return;
    snprintf(member->path, sizeof member->path, "%s", path);
    snprintf(member->row.location, sizeof member->row.location, "%s",
             member_location_of(store, path));
    member->row_changed = member->presence_changed = true;
}

void member_close(struct member *member)
{
    struct disk *disk = member_release(member);
    if (disk)
        disk_close(disk);
}

int member_path_of(const struct store *store, const char *location, char path[POOL_PATH_MAX])
{
    bool relative = disk_location_is_path(location) && location[0] != '/';
    int length = snprintf(path, POOL_PATH_MAX, "%s%s%s", relative ? store->root : "",
                          relative ? "/" : "", location);
    return length < POOL_PATH_MAX ? 0 : -ENAMETOOLONG;
}

const char *member_location_of(const struct store *store, const char *path)
{
    size_t length = strlen(store->root);
    bool inside = !strncmp(path, store->root, length) && path[length] == '/';
    return inside ? path + length + 1 : path;
}

int member_join(struct store *store, struct member *member, const struct disk_row *row)
{
    if (row->id != store->last_member + 1 || row->id > LABEL_DISK_ID_MAX)
        return -ERANGE;
    member->row = *row;
    member->used = row->used_bytes;
    member->patience = PATIENCE_WRITE;
    member->presence_changed = true;
    store->members[row->id] = member;
    store->last_member = row->id;
    return 0;
}

void members_index(struct store *store)
{
    int domains = 0;
    FOR_EACH_MEMBER (store, member) {
        struct member *first = member_after(store, 0);
        while (first && strcmp(first->row.domain, member->row.domain) != 0)
            first = member_after(store, first->row.id);
        member->domain = !first || first == member ? domains++ : first->domain;
    }
}

void members_free(struct store *store)
{
    for (int id = 1; id <= store->last_member; id++)
        member_free(store->members[id]);
    store->last_member = 0;
}

struct disk *member_release(struct member *member)
{
    return exchange_queue(member, NULL);
}

struct disk_op *member_start(struct member *member, const struct disk_request *request)
{
    pthread_rwlock_rdlock(&member->handle_lock);
    struct disk_op *op = member->disk ? disk_start(member->disk, request) : NULL;
    pthread_rwlock_unlock(&member->handle_lock);
    return op;
}

int member_read_now(struct member *member, const char *name, int64_t offset, void *bytes,
                    size_t length)
{
    pthread_rwlock_rdlock(&member->handle_lock);
    int err = member->disk ? disk_read_now(member->disk, name, offset, bytes, length) : -EAGAIN;
    pthread_rwlock_unlock(&member->handle_lock);
    return err;
}

bool member_is_stuck(struct member *member, int64_t patience)
{
    pthread_rwlock_rdlock(&member->handle_lock);
    bool stuck = member->disk && disk_is_stuck(member->disk, patience);
    pthread_rwlock_unlock(&member->handle_lock);
    return stuck;
}

int member_ask(struct member *member, enum disk_verb verb, const char *name,
               struct disk_result *result)
{
    struct disk_request request = {verb};
    snprintf(request.name, sizeof request.name, "%s", name);
    return disk_finish(member_start(member, &request), member->patience, result);
}

struct disk_stats member_stats(struct member *member)
{
    pthread_rwlock_rdlock(&member->handle_lock);
    struct disk_stats stats = member->disk ? disk_stats(member->disk) : (struct disk_stats){0};
    pthread_rwlock_unlock(&member->handle_lock);
    return stats;
}

int member_read_object(struct member *member, const char *name, int64_t most, struct buffer **bytes)
{
    struct disk_result object;
    *bytes = NULL;
    int err = member_ask(member, DISK_STAT, name, &object);
    if (err || object.size > most)
        return first_error(err, -EFBIG);
    struct disk_request request = {DISK_READ, DISK_FRESH, .buffer = buffer_new((size_t)object.size),
                                   .length = (size_t)object.size};
    if (!request.buffer)
        return -ENOMEM;
    snprintf(request.name, sizeof request.name, "%s", name);
    err = object.size ? disk_finish(member_start(member, &request), member->patience, NULL) : 0;
    if (err)
        buffer_release(request.buffer);
    else
        *bytes = request.buffer;
    return err;
}

int member_sync_object(struct member *member, const char *name)
{
    struct disk_request request = {DISK_WRITE, DISK_SYNC, .buffer = buffer_new(1)};
    if (!request.buffer)
        return -ENOMEM;
    snprintf(request.name, sizeof request.name, "%s", name);
    int err = disk_finish(member_start(member, &request), member->patience, NULL);
    buffer_release(request.buffer);
    return err;
}

int member_replace_object(struct member *member, const char *name, struct buffer *bytes)
{
    struct disk_request request = {DISK_REPLACE, .buffer = bytes, .length = bytes->size};
    snprintf(request.name, sizeof request.name, "%s", name);
    return disk_finish(member_start(member, &request), member->patience, NULL);
}

void batch_add(struct batch *batch, struct member *member, const struct disk_request *request)
{
    if (array_grow(&batch->items, &batch->capacity, batch->count, sizeof *batch->items))
        batch->failure = -ENOMEM;
    else
        batch->items[batch->count++] = (struct batch_item){member, member_start(member, request)};
}

static bool any_answers(const struct batch *batch, int64_t patience)
{
    bool answered = false;
    for (size_t i = 0; i < batch->count; i++)
        answered |= disk_await(batch->items[i].op, patience);
    return answered;
}

void batch_await(const struct store *store, const struct batch *batch)
{
    int64_t timeout = store_disk_timeout(store);
    if (!any_answers(batch, min64(PATIENCE_WRITE, timeout)))
        any_answers(batch, timeout);
}

int batch_outcome(const struct batch *batch, size_t index)
{
    return disk_finish(batch->items[index].op, 0, NULL);
}

int batch_finish(struct store *store, struct batch *batch)
{
    int failure = batch->failure;
    batch_await(store, batch);
    for (size_t i = 0; i < batch->count; i++) {
        int err = batch_outcome(batch, i);
        if (err)
            member_write_failed(store, batch->items[i].member, err);
        failure = first_error(failure, err);
    }
    free(batch->items);
    *batch = (struct batch){0};
    return failure;
}

int store_last_disk(const struct store *store)
{
    return store->last_member;
}

struct disk_view store_disk_view(const struct store *store, int disk)
{
    const struct member *member = store->members[disk];
    return (struct disk_view){
        .role = member->row.role,
        .group = member->row.group,
        .domain = member->domain,
        .present = member->present,
        .writable = member_is_writable(member),
        .counted = member_is_counted(member),
        .unswept = member->row.unswept,
        .missing_since = member->present ? member->row.read_only_since : member->row.missing_since,
        .used = member->used,
    };
}

bool store_block_sound(struct store *store, const struct block_row *block)
{
    return !block->bad && store->members[block->disk]->present;
}
