#include "fs/control/commands/ground.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/control/home.h"
#include "fs/control/wire.h"
#include "meta/base/path.h"

#define PRIVATE S_IRWXU
#define SHARED (S_IRWXU | S_IRGRP | S_IXGRP | S_IROTH | S_IXOTH)

static int make_directories(const char *root, size_t existed, struct error *error)
{
    char part[POOL_PATH_MAX];
    for (size_t end = existed; root[end];) {
        end += 1 + strcspn(root + end + 1, "/");
        snprintf(part, sizeof part, "%.*s", (int)end, root);
        if (mkdir(part, root[end] ? SHARED : PRIVATE) && errno != EEXIST) {
            int cause = errno;
            return error_set(error, -cause, "cannot make %s: %s", part, strerror(cause));
        }
    }
    return 0;
}

static DIR *open_listing(int parent, const char *name)
{
    int descriptor = openat(parent, name, O_RDONLY | O_DIRECTORY | O_CLOEXEC | O_NOFOLLOW);
    DIR *listing = descriptor < 0 ? NULL : fdopendir(descriptor);
    if (!listing && descriptor >= 0)
        close(descriptor);
    return listing;
}

static const char *next_name(DIR *listing)
{
    for (const struct dirent *entry; (entry = readdir(listing));)
        if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, ".."))
            return entry->d_name;
    return NULL;
}

static bool is_empty_directory(int parent, const char *name)
{
    DIR *listing = open_listing(parent, name);
    bool empty = listing && !next_name(listing);
    if (listing)
        closedir(listing);
    return empty;
}

/* A daemon that was killed leaves it. */
static bool is_our_socket(int parent, const char *name)
{
    struct stat status;
    return !strcmp(name, WIRE_SOCKET) && !fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) &&
           S_ISSOCK(status.st_mode);
}

static bool may_stay(const struct ground *ground, const char *name, const struct joining *disks)
{
    char path[POOL_PATH_MAX + sizeof((struct dirent *)0)->d_name];
    snprintf(path, sizeof path, "%s/%s", ground->root, name);
    for (size_t i = 0; i < disks->count; i++)
        if (path_lies_in(disks->disks[i].location, path))
            return true;
    return !strcmp(name, "lost+found") || is_empty_directory(ground->directory, name) ||
           is_our_socket(ground->directory, name);
}

/* A slip of the hand must not make somebody's home directory a pool, and private. */
static int check_unused(const struct ground *ground, const struct joining *disks,
                        struct error *error)
{
    DIR *listing = open_listing(ground->directory, ".");
    if (!listing)
        return error_default(error, -errno, ground->root);
    const char *name = next_name(listing);
    while (name && may_stay(ground, name, disks))
        name = next_name(listing);
    int err = name ? -ENOTEMPTY : 0;
    if (err) {
        error_write_cause(error, "cannot keep a pool in %s: it holds %s", ground->root, name);
        error_advise(error, "POOL comes before the disks, and is a new or empty directory.");
    }
    closedir(listing);
    return err;
}

static int check_outside_disks(const char *root, const struct joining *disks, struct error *error)
{
    for (size_t i = 0; i < disks->count; i++) {
        if (path_lies_in(root, disks->disks[i].location)) {
            error_write_cause(error, "cannot keep a pool in %s: that is on the disk %s", root,
                              disks->disks[i].location);
            error_advise(error, "Give the pool a directory of its own.");
            return -EINVAL;
        }
    }
    return 0;
}

static bool holds(const struct ground *ground, const char *name)
{
    struct stat status;
    return !fstatat(ground->directory, name, &status, AT_SYMLINK_NOFOLLOW) || errno != ENOENT;
}

/* Other directories have something named "lock" too, /var and /run among them. */
static bool was_pool(const struct ground *ground)
{
    struct stat lock;
    return !fstatat(ground->directory, HOME_LOCK, &lock, AT_SYMLINK_NOFOLLOW) &&
           lock.st_mode == (S_IFREG | S_IRUSR | S_IWUSR) && !lock.st_size;
}

static int make_private(struct ground *ground, struct error *error)
{
    struct stat status;
    if (fstat(ground->directory, &status) || fchmod(ground->directory, PRIVATE))
        return error_default(error, -errno, ground->root);
    ground->mode = status.st_mode;
    return 0;
}

int ground_open(struct ground *ground, const char *root, const struct joining *disks,
                struct error *error)
{
    *ground =
        (struct ground){root, -1, joining_existing(root), .had_lock = true, .had_database = true};
    int err = check_outside_disks(root, disks, error);
    if (!err)
        err = make_directories(root, ground->existed, error);
    if (err)
        return err;
    ground->directory = open(root, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (ground->directory < 0) {
        int cause = errno;
        return error_set(error, -cause, "cannot keep a pool in %s: %s", root, strerror(cause));
    }
    ground->had_lock = holds(ground, HOME_LOCK);
    ground->had_database = holds(ground, META_FILE);
    if (!ground->had_database && !was_pool(ground))
        err = check_unused(ground, disks, error);
    if (!err)
        err = home_check_owner(ground->directory, root, error);
    return err || ground->had_database ? err : make_private(ground, error);
}

void ground_undo(struct ground *ground, const struct joining *disks)
{
    static const char *const database[] = {META_FILE, META_FILE "-wal", META_FILE "-shm",
                                           META_FILE "-journal"};
    for (size_t i = 0; ground->mode && !ground->had_database && i < COUNT_OF(database); i++)
        unlinkat(ground->directory, database[i], 0);
    if (!ground->had_lock)
        unlinkat(ground->directory, HOME_LOCK, 0);
    if (ground->mode)
        fchmod(ground->directory, ground->mode & ALLPERMS);
    joining_undo(disks);
    joining_remove_made(ground->root, ground->existed);
}

void ground_abandon(struct ground *ground, const struct joining *disks)
{
    int lock = openat(ground->directory, HOME_LOCK, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (lock < 0 || !flock(lock, LOCK_EX | LOCK_NB))
        ground_undo(ground, disks);
    if (lock >= 0)
        close(lock);
}

void ground_close(struct ground *ground)
{
    if (ground->directory >= 0)
        close(ground->directory);
}
