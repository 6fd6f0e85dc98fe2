#include "tests/life/drives.h"

#include <stdlib.h>

#include "fs/disk/backend.h"
#include "meta/base/array.h"
#include "tests/life/oracle.h"

#define DELAY_MAX_NS (2 * MILLISECOND_NS)
#define HANG_POLL_NS (100 * MILLISECOND_NS)

struct layer {
    struct disk_backend backend;
    struct disk_backend *inner;
    struct life *life;
    struct drive *drive;
    int process;
    struct dice dice;
};

struct drive *drive_new(struct life *life, int domain, int64_t size)
{
    if (life->drive_count == DRIVES_MAX)
        life_fail(life, "the pool has used up %d drives", DRIVES_MAX);
    struct drive *drive = &life->drives[life->drive_count++];
    *drive = (struct drive){life->drive_count, domain, .member = true, .size = size};
    drive->path = path_of("%s/d%d", life->world.text, drive->number);
    life->rearranged = true;
    return drive;
}

static struct drive *drive_find(struct life *life, const char *location)
{
    const char *name = strrchr(location, '/');
    long number = name && name[1] == 'd' ? strtol(name + 2, NULL, 10) : 0;
    return number < 1 || number > life->drive_count ? NULL : &life->drives[number - 1];
}

struct drive *drive_at(struct life *life, const char *location)
{
    struct drive *drive = drive_find(life, location);
    if (!drive)
        life_fail(life, "the pool names a disk at %s, where there never was one", location);
    return drive;
}

static int64_t in_pages(int64_t size)
{
    return round_up(max64(size, 0), PIECE);
}

static void add_file(void *drive, const char *name, int64_t size)
{
    (void)name;
    ((struct drive *)drive)->used += in_pages(size);
}

void drive_measure(struct drive *drive)
{
    drive->used = 0;
    tree_walk(drive->path.text, add_file, drive);
}

void drive_wound(struct drive *drive, struct wound wound)
{
    ledger_require(
        !array_grow(&drive->wounds, &drive->wound_capacity, drive->wound_count, sizeof wound),
        "allocate");
    drive->wounds[drive->wound_count++] = wound;
}

void drives_burn_fuses(struct life *life)
{
    FOR_EACH_DRIVE (life, drive)
        drive->fuse = 0;
}

static bool is_absent(const struct drive *drive)
{
    return drive->away || drive->hung || drive->moved || drive->unseen || drive->bad_label;
}

bool drive_is_lost(const struct drive *drive)
{
    return drive->dead || drive->foreign || drive->given_up || (drive->leaving && is_absent(drive));
}

bool drive_is_out(const struct drive *drive)
{
    return drive_is_lost(drive) || is_absent(drive);
}

bool drive_is_ailing(const struct drive *drive)
{
    return drive_is_out(drive) || drive->read_only || drive->filled || drive->flaky;
}

bool drive_is_any(const struct drive *drive)
{
    return drive;
}

bool drive_is_well(const struct drive *drive)
{
    return !drive_is_ailing(drive);
}

bool drive_is_tainted(const struct drive *drive)
{
    return drive->tainted;
}

bool drive_is_hurt(const struct drive *drive)
{
    return drive->tainted || drive_is_out(drive);
}

int drives_domains(struct life *life, bool (*test)(const struct drive *), const struct drive *also)
{
    bool seen[DRIVES_MAX] = {0};
    int count = 0;
    FOR_EACH_DRIVE (life, drive) {
        if (!seen[drive->domain] && (drive == also || (drive->member && test(drive)))) {
            seen[drive->domain] = true;
            count++;
        }
    }
    return count;
}

struct drive *drives_pick(struct life *life, bool (*test)(const struct drive *))
{
    struct drive *picked = NULL;
    int count = 0;
    FOR_EACH_DRIVE (life, drive)
        if (drive->member && drive->id && test(drive) && dice_one_in(&life->dice, ++count))
            picked = drive;
    return picked;
}

static int64_t available(const struct drive *drive)
{
    return drive->filled && !drive->fuse ? 0 : max64(drive->size - drive->used, 0);
}

static int presence(const struct layer *layer, enum disk_verb verb)
{
    const struct drive *drive = layer->drive;
    if (layer->process != layer->life->process)
        return -EIO;
    if (drive->fuse)
        return 0;
    if (drive->away || drive->dead == ENODEV)
        return verb == DISK_ATTACH ? -ENOENT : -ENODEV;
    return -drive->dead;
}

/* The oracle looks before the pool can act on what it finds. */
static int meet_wounds(struct layer *layer, const char *name, int64_t offset, size_t length)
{
    const struct drive *drive = layer->drive;
    for (const struct wound *wound = drive->wounds; wound < drive->wounds + drive->wound_count;
         wound++) {
        if (strcmp(wound->name, name) != 0)
            continue;
        if (!layer->life->surveyed)
            oracle_survey(layer->life);
        if (wound->unreadable && offset < wound->to && wound->from < offset + (int64_t)length)
            return -EIO;
    }
    return 0;
}

static void heal(struct drive *drive, const char *name)
{
    for (size_t i = 0; i < drive->wound_count; i++)
        if (!strcmp(drive->wounds[i].name, name))
            drive->wounds[i].unreadable = drive->wounds[i].certain = false;
}

static int change(struct layer *layer, const struct disk_request *request,
                  struct disk_result *result)
{
    struct drive *drive = layer->drive;
    if (drive->foreign && !drive->given_up)
        life_fail(layer->life, "%s was changed on d%d, which is of a forked copy", request->name,
                  drive->number);
    if (drive->read_only && !drive->fuse) {
        /* Nobody may be waiting any more for a request that has slept. */
        drive->refused |= request->length && threads_now() > drive->awake_at + SECOND_NS;
        return -EROFS;
    }
    struct path path = path_of("%s/%s", drive->path.text, request->name);
    int64_t before = in_pages(tree_file_size(path.text));
    int64_t end = in_pages(request->offset + (int64_t)request->length);
    if (request->verb != DISK_REMOVE &&
        end - (request->verb == DISK_REPLACE ? 0 : before) > available(drive)) {
        life_note(layer->life, "    d%d has no room for %s", drive->number, request->name);
        return -ENOSPC;
    }
    layer->life->surveyed = false;
    int rc = layer->inner->ops->run(layer->inner, request, result);
    drive->used += in_pages(tree_file_size(path.text)) - before;
    if (!rc && request->flags & DISK_CREATE)
        heal(drive, request->name);
    drive->bad_label &= rc || request->verb != DISK_REPLACE;
    return rc;
}

static void spin_up(struct life *life, struct drive *drive)
{
    if (drive->spin_up)
        drive->awake_at = threads_now() + drive->spin_up;
    drive->spin_up = 0;
    while (drive->awake_at > threads_now() && !power_is_cut(life->power))
        threads_sleep(min64(drive->awake_at - threads_now(), HANG_POLL_NS));
}

static int layer_run(struct disk_backend *backend, const struct disk_request *request,
                     struct disk_result *result)
{
    struct layer *layer = (struct layer *)backend;
    struct drive *drive = layer->drive;
    enum disk_verb verb = request->verb;
    threads_sleep(dice_range(&layer->dice, 0, DELAY_MAX_NS));
    if (verb != DISK_PROBE)
        spin_up(layer->life, drive);
    drive->fuse -= drive->fuse && verb != DISK_PROBE;
    while (drive->hung && !drive->fuse && !presence(layer, verb) &&
           !power_is_cut(layer->life->power))
        threads_sleep(HANG_POLL_NS);
    int rc = presence(layer, verb);
    if (!rc && (verb == DISK_READ || verb == DISK_STAT))
        rc = meet_wounds(layer, request->name, request->offset, request->length);
    if (rc)
        return rc;
    threads_hold(true); /* or its space would be miscounted */
    if (verb == DISK_WRITE || verb == DISK_REPLACE || verb == DISK_REMOVE)
        rc = change(layer, request, result);
    else
        rc = layer->inner->ops->run(layer->inner, request, result);
    threads_hold(false);
    if (!rc && verb == DISK_PROBE) {
        result->total = drive->size;
        result->available = available(drive);
        result->read_only = drive->read_only && drive->says_read_only && !drive->fuse;
        result->filesystem = UINT64_MAX - (uint64_t)drive->number; /* never that of meta.db */
        result->files = result->files_left = 0;
        result->meddled_at = 0; /* copies for trials are made of links, by the real clock */
    }
    return rc;
}

static int layer_read_now(struct disk_backend *backend, const char *name, int64_t offset,
                          void *bytes, size_t length)
{
    struct layer *layer = (struct layer *)backend;
    if (layer->drive->hung || layer->drive->spin_up || presence(layer, DISK_READ) ||
        meet_wounds(layer, name, offset, length))
        return -EAGAIN;
    return layer->inner->ops->read_now(layer->inner, name, offset, bytes, length);
}

static void layer_close(struct disk_backend *backend)
{
    struct layer *layer = (struct layer *)backend;
    layer->inner->ops->close(layer->inner);
    free(layer);
}

struct disk_backend *drive_wrap(void *life, const char *location, struct disk_backend *backend)
{
    static const struct disk_backend_ops ops = {layer_run, layer_read_now, layer_close};
    struct life *owner = life;
    if (owner->database_rotten && !drive_find(owner, location))
        return backend; /* an opening looks wherever even a damaged meta.db points */
    struct layer *layer = ledger_allocate(sizeof *layer);
    *layer = (struct layer){{&ops},         power_wrap(owner->power, location, backend),
                            owner,          drive_at(owner, location),
                            owner->process, {dice_next(&owner->dice)}};
    return &layer->backend;
}
