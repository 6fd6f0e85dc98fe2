#include "tests/life/seams.h"

#include <sqlite3.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/random.h>
#include <sys/statvfs.h>

#include "fs/control/server.h"
#include "meta/base/log.h"
#include "tests/life/drives.h"
#include "tests/life/history.h"
#include "tests/life/oracle.h"

#define JULIAN_1970_MS INT64_C(210866760000000)

static struct life *attached;
static struct dice chance;

WRAP(getrandom);
WRAP(getentropy);
WRAP(statvfs);
WRAP(disk_open);
WRAP(store_open);
WRAP(store_close);
WRAP(server_start);
WRAP(log_line);

ssize_t __wrap_getrandom(void *bytes, size_t size, unsigned flags)
{
    (void)flags;
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)bytes)[i] = (uint8_t)dice_next(&chance);
    return (ssize_t)size;
}

int __wrap_getentropy(void *bytes, size_t size)
{
    return __wrap_getrandom(bytes, size, 0) < 0 ? -1 : 0;
}

/* Of the filesystem under meta.db. The drives answer for theirs. */
int __wrap_statvfs(const char *path, struct statvfs *space)
{
    int result = __real_statvfs(path, space);
    space->f_bsize = space->f_frsize = PIECE;
    space->f_blocks = GIB / PIECE;
    space->f_bfree = space->f_bavail = attached->database_full ? 0 : space->f_blocks;
    return result;
}

int __wrap_disk_open(const char *location, const struct disk_options *options, struct disk **disk,
                     struct error *error)
{
    struct disk_options wrapped = *options;
    wrapped.wrap = drive_wrap;
    wrapped.context = attached;
    return __real_disk_open(location, &wrapped, disk, error);
}

/* A command opens a pool that a mount would refuse. */
static bool lacks_commits(struct store *store, int err, const struct error *error)
{
    static const char cause[] = "the disks present lack";
    struct store_info *info = NULL;
    if (err)
        return err == -ENXIO && strstr(error->cause, cause);
    bool lacks = !store_info_get(store, &info) && strstr(info->why_read_only.cause, cause);
    store_info_free(info);
    return lacks;
}

int __wrap_store_open(const struct store_options *options, struct store **store,
                      struct error *error)
{
    history_keep_majority(attached);
    int err = __real_store_open(options, store, error);
    attached->store = err ? NULL : *store;
    /* meta.db is not synced, so a crash may leave too little of it to find the disks by. */
    bool astray = err == -EBADMSG || (err == -ENXIO && strstr(error->cause, "names is present"));
    attached->database_hurt |= astray && attached->crashed;
    attached->database_hurt |= attached->closed_short && lacks_commits(*store, err, error);
    oracle_survey(attached);
    return err;
}

int __wrap_store_close(struct store *store)
{
    oracle_survey(attached);
    attached->store = NULL;
    attached->closed_short |= !oracle_is_fit(attached);
    return __real_store_close(store);
}

int __wrap_server_start(const struct server_options *options, struct server **server)
{
    (void)options;
    *server = NULL;
    return 0;
}

void __wrap_log_line(int priority, const char *format, ...)
{
    (void)priority;
    char line[TRACE_WIDTH];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    life_note(attached, "    log: %s", line);
    attached->rot_met |= attached->database_rotten && attached->store && strstr(line, "malformed");
    attached->database_rotten &= strncmp(line, "rebuilt:", strlen("rebuilt:")) != 0;
}

static int sqlite_chance(sqlite3_vfs *vfs, int size, char *bytes)
{
    (void)vfs;
    return (int)__wrap_getrandom(bytes, (size_t)size, 0);
}

static int sqlite_sleep(sqlite3_vfs *vfs, int microseconds)
{
    (void)vfs;
    threads_sleep(microseconds * INT64_C(1000));
    return microseconds;
}

static int sqlite_calendar(sqlite3_vfs *vfs, sqlite3_int64 *milliseconds)
{
    (void)vfs;
    *milliseconds = JULIAN_1970_MS + threads_calendar() / MILLISECOND_NS;
    return SQLITE_OK;
}

static void stuck(const char *why)
{
    life_fail(attached, "%s", why);
}

void seams_attach(struct life *life)
{
    attached = life;
    chance.state = dice_next(&life->dice);
    threads_start(dice_next(&life->dice), stuck);
    life->power = power_new();
    ledger_require(life->power, "make a power supply");
    sqlite3_vfs *vfs = sqlite3_vfs_find(power_vfs(life->power));
    vfs->xRandomness = sqlite_chance;
    vfs->xSleep = sqlite_sleep;
    vfs->xCurrentTimeInt64 = sqlite_calendar;
    sqlite3_vfs_register(vfs, true);
    sqlite3_randomness(0, NULL);
}
