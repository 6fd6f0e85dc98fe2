#include "fs/store/marks.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "fs/store/info.h"
#include "fs/store/jobs.h"
#include "fs/store/member.h"
#include "fs/store/notes.h"

/* A pool that cannot commit keeps no more marks than fit in this. */
#define MARKS_MEMORY (16 * MIB)
#define MARK_OVERHEAD 128

static bool has_room(const struct store *store)
{
    size_t each = pieces_size(store->pool.block_size) + MARK_OVERHEAD;
    return idmap_count(&store->marks) < MARKS_MEMORY / each;
}

static void apply(struct pieces *flaws, struct sighting sighting)
{
    for (int64_t at = sighting.start; at < sighting.end; at += BLOCK_PIECE)
        pieces_put(flaws, at, at + 1, !sighting.flaws || pieces_has(sighting.flaws, at));
}

/* An old image of a disk lacks many files for one reason, which counts as one error. */
static void blame(struct store *store, const struct block_row *block, int cause)
{
    const struct member *member = store->members[block->disk];
    bool expected = cause == -ENOENT && !member_is_counted(member);
    if (!expected || !member->row.errors.read)
        notes_bad_block(store, block, cause);
}

void marks_note(struct store *store, const struct block_row *block, struct sighting sighting)
{
    struct block_row now;
    struct pieces known;
    if (meta_block_get(store->meta, block->id, &now) || now.file != block->file ||
        meta_flaws_get(store->meta, &now, &store->marks, &known))
        return;
    struct pieces flaws = known;
    sighting.end = min64(sighting.end, now.length);
    apply(&flaws, sighting);
    size_t size = pieces_size(now.length);
    bool marked = idmap_find(&store->marks, now.file);
    bool was_bad = marked || now.bad;
    if (was_bad ? !memcmp(&flaws, &known, size) : !sighting.cause)
        return;
    struct mark *mark =
        marked || has_room(store) ? idmap_add(&store->marks, now.file, sizeof *mark + size) : NULL;
    if (!mark)
        return;
    store->members[now.disk]->doubted = true;
    mark->block = now.id;
    mark->written = false;
    mark->size = size;
    memcpy(mark->flaws, flaws.bits, size);
    if (!was_bad)
        blame(store, &now, sighting.cause);
    worker_wake(store->committer);
}

void marks_apply(const struct store *store, struct block_row *block)
{
    block->bad |= idmap_find(&store->marks, block->file) != NULL;
}

int marks_clear(struct store *store, const struct block_row *block)
{
    struct mark *mark = idmap_find(&store->marks, block->file);
    if (mark)
        idmap_remove(&store->marks, mark);
    return meta_block_unmark(store->meta, block->id, block->file);
}

bool marks_are_pending(const struct store *store)
{
    for (const struct mark *mark = idmap_first(&store->marks); mark; mark = idmap_next(mark))
        if (!mark->written)
            return true;
    return false;
}

int marks_flush(struct store *store)
{
    int err = 0;
    for (struct mark *mark = idmap_first(&store->marks); mark && !err; mark = idmap_next(mark)) {
        err = mark->written ? 0 : meta_flaws_put(store->meta, idmap_id(mark), mark);
        mark->written = !err;
    }
    return err;
}

void marks_committed(struct store *store)
{
    for (struct mark *next = idmap_first(&store->marks); next;) {
        struct mark *mark = next;
        next = idmap_next(mark);
        if (mark->written)
            idmap_remove(&store->marks, mark);
    }
}

static void list_disks(struct store *store, int without, struct marks_view *view)
{
    struct damage_outlook *outlook = &view->outlook;
    *outlook = (struct damage_outlook){{view->absent}, {view->unverified}};
    FOR_EACH_MEMBER (store, member)
        if (!member->present || member->row.id == without)
            view->absent[outlook->absent.count++] = member->row.id;
        else if (!member_is_counted(member))
            view->unverified[outlook->unverified.count++] = member->row.id;
}

int marks_view_take(struct store *store, int without, struct marks_view *view)
{
    list_disks(store, without, view);
    for (const struct mark *mark = idmap_first(&store->marks); mark; mark = idmap_next(mark)) {
        size_t size = sizeof *mark + mark->size;
        struct mark *copy = idmap_add(&view->outlook.marks, idmap_id(mark), size);
        if (!copy)
            return -ENOMEM;
        memcpy(copy, mark, size);
    }
    return 0;
}

void marks_view_free(struct marks_view *view)
{
    idmap_clear(&view->outlook.marks);
}

bool store_disk_is_trusted(const struct store *store, int disk)
{
    return member_is_trusted(store->members[disk]);
}

int store_stripe_losses(struct store *store, const struct stripe *stripe, struct pieces **losses)
{
    struct marks_view view;
    store_lock(store);
    list_disks(store, 0, &view);
    view.outlook.marks = store->marks;
    int err = meta_losses_get(store->meta, stripe, &view.outlook, losses);
    store_unlock(store);
    return err;
}

bool store_stripe_has_losses(struct store *store, const struct stripe *stripe)
{
    struct pieces *losses = NULL;
    bool lost = store_stripe_losses(store, stripe, &losses);
    for (int i = 0; !lost && i < stripe->kind.shape.k; i++)
        lost = pieces_touch(&losses[i], 0, stripe->blocks[i].length);
    free(losses);
    return lost;
}

struct listing {
    const struct damage_outlook *outlook;
    bool (*found)(void *context, const char *path);
    void *context;
};

static int list_paths(struct meta *meta, void *context)
{
    const struct listing *listing = context;
    return meta_damaged_paths(meta, listing->outlook, listing->found, listing->context);
}

int store_damaged_paths(struct store *store, bool (*found)(void *context, const char *path),
                        void *context, struct error *error)
{
    struct marks_view view;
    store_lock(store);
    int err = marks_view_take(store, 0, &view);
    store_unlock(store);
    if (!err)
        err =
            store_query(store, list_paths, &(struct listing){&view.outlook, found, context}, error);
    marks_view_free(&view);
    return err;
}
