#include "fs/control/home.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "fs/control/mount_table.h"
#include "fs/control/wire.h"
#include "fs/disk/disk.h"

#define LOCK_RETRY_NS (10 * MILLISECOND_NS)
#define LOCK_QUIET_TRIES 100
#define HOLDING_PATIENCE (3 * SECOND_NS) /* room may just have been made */

struct user {
    char name[64];
    bool listed;
    gid_t group;
};

static struct user user_of(const struct stat *status)
{
    struct passwd entry;
    struct passwd *found = NULL;
    char room[4096];
    struct user user = {.group = status->st_gid};
    user.listed = !getpwuid_r(status->st_uid, &entry, room, sizeof room, &found) && found;
    if (user.listed) {
        snprintf(user.name, sizeof user.name, "%s", entry.pw_name);
        user.group = entry.pw_gid;
    } else {
        snprintf(user.name, sizeof user.name, "%u", (unsigned)status->st_uid);
    }
    return user;
}

static int refuse_stranger(const char *root, struct error *error)
{
    error_write_cause(error, "cannot use %s: permission denied", root);
    error_advise(error, "Only a pool's owner and root may control it.");
    return -EACCES;
}

static int refuse_absent(const char *root, const char *why, struct error *error)
{
    error_write_cause(error, "%s is not a moltfs pool: %s", root, why);
    error_advise(error, "Give the POOL that `moltctl create` made. If that is lost, `moltctl "
                        "recover` rebuilds it from the disks.");
    return -ENOENT;
}

int home_open(const char *root, struct error *error)
{
    int directory = open(root, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (directory >= 0)
        return directory;
    int cause = errno;
    if (cause == EACCES)
        return refuse_stranger(root, error);
    if (cause == ENOENT || cause == ENOTDIR)
        return refuse_absent(root, cause == ENOENT ? "it does not exist" : "it is not a directory",
                             error);
    return error_set(error, -cause, "cannot open %s: %s", root, strerror(cause));
}

int home_check_pool(int directory, const char *root, struct error *error)
{
    struct stat status;
    if (!fstatat(directory, META_FILE, &status, 0))
        return 0;
    if (errno == EACCES)
        return refuse_stranger(root, error);
    bool is_disk = !fstatat(directory, DISK_LABEL, &status, 0);
    return refuse_absent(root, is_disk ? "it is one of a pool's disks" : "it has no " META_FILE,
                         error);
}

int home_check_owner(int directory, const char *root, struct error *error)
{
    struct stat status;
    if (fstat(directory, &status))
        return error_default(error, -errno, root);
    if (status.st_uid == geteuid())
        return 0;
    struct user owner = user_of(&status);
    error_write_cause(error, "%s belongs to the user %s", root, owner.name);
    error_advise(error,
                 "Act as that user (in fstab, with setuid=%s), or take the pool and its "
                 "disks over with chown -R.",
                 owner.name);
    return -EPERM;
}

/* A mount lasts for as long as any namespace has a copy of it, or any process a file in it. */
static void explain_mount(const char *root, pid_t daemon, struct error *error)
{
    struct mount_holder holder;
    if (!mount_table_find_pool(root, &holder.mount)) {
        error_write_cause(error, "%s is already mounted at %s", root, holder.mount.point);
        error_advise(error, "Use it there, or unmount it first.");
    } else if (!mount_table_find_holder(root, daemon, &holder)) {
        error_write_cause(error, "%s is still mounted for process %d (%s), in mount namespace %s",
                          root, (int)holder.pid, holder.program, holder.space);
        error_advise(error,
                     "Stop that process or its container, or run `nsenter -t %d -m umount "
                     "'%s'`.",
                     (int)holder.pid, holder.mount.point);
    } else {
        error_write_cause(error,
                          "%s is still mounted, out of view: a process has used it since a "
                          "lazy unmount, or another namespace has it",
                          root);
        error_advise(error,
                     "Stop that process, or send SIGTERM to the daemon (pid %d), which "
                     "saves everything and ends.",
                     (int)daemon);
    }
}

static void explain_holding(const char *root, struct error *error)
{
    error_write_cause(
        error, "%s is unmounted, but its daemon has changes that it cannot commit yet", root);
    error_advise(error, "Make room or bring disks back, as `moltctl status` says. The daemon then "
                        "saves them, and ends. SIGTERM would make it give them up.");
}

/* -EBUSY if a daemon says that the pool is mounted, or is still holding it after `waited`. */
static int refuse_if_mounted(int directory, const char *root, int64_t waited, struct error *error)
{
    struct wire wire;
    json_t *greeting = NULL;
    int err = wire_connect(directory, &wire, &greeting, error);
    if (err)
        return err == -ENOTCONN ? 0 : -EBUSY;
    json_t *daemon = json_object_get(greeting, "pid");
    bool holding = json_is_true(json_object_get(greeting, "holding"));
    err = holding && waited < HOLDING_PATIENCE ? 0 : -EBUSY;
    if (holding && err)
        explain_holding(root, error);
    else if (err && daemon)
        explain_mount(root, (pid_t)json_integer_value(daemon), error);
    else if (err)
        error_write_cause(error, "%s is already mounted", root);
    json_decref(greeting);
    wire_close(&wire);
    return err;
}

/* Polls, because the holder may be a daemon that is starting, and so will never let go. */
static int wait_for_lock(int directory, int lock, const struct pool_options *options,
                         struct error *error)
{
    for (int64_t tries = 1; flock(lock, LOCK_EX | LOCK_NB); tries++) {
        if (errno != EWOULDBLOCK)
            return error_default(error, -errno, "cannot lock the pool");
        int err = refuse_if_mounted(directory, options->store.root, tries * LOCK_RETRY_NS, error);
        if (err)
            return err;
        if (tries == LOCK_QUIET_TRIES && options->on_wait)
            options->on_wait(options->wait_context,
                             "Waiting for another moltfs or moltctl to finish with the pool.");
        clock_sleep(LOCK_RETRY_NS);
    }
    return 0;
}

int home_lock(int directory, const struct pool_options *options, struct error *error)
{
    for (;;) {
        int lock = openat(directory, HOME_LOCK, O_RDONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW,
                          S_IRUSR | S_IWUSR);
        if (lock < 0) {
            int cause = errno;
            return error_set(error, -cause, "cannot lock %s: %s", options->store.root,
                             strerror(cause));
        }
        /* A `create` that failed removes the file, and a lock on that one keeps nobody out. */
        struct stat status;
        int err = wait_for_lock(directory, lock, options, error);
        if (!err && fstat(lock, &status))
            err = error_default(error, -errno, "cannot lock the pool");
        if (!err && status.st_nlink)
            return lock;
        close(lock);
        if (err)
            return err;
    }
}

int home_await_closed(const char *root, struct error *error)
{
    int directory = home_open(root, error);
    if (directory < 0)
        return directory;
    int lock = openat(directory, HOME_LOCK, O_RDONLY | O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK);
    int err = lock < 0 ? error_default(error, -errno, "cannot wait for the pool's daemon")
                       : wait_for_lock(directory, lock, &(struct pool_options){.store.root = root},
                                       error);
    if (lock >= 0)
        close(lock);
    close(directory);
    return err;
}

/* Root stays the saved user, which lets this process return to it, and which exec drops. */
static int become(const struct stat *status)
{
    struct user user = user_of(status);
    bool failed = (user.listed ? initgroups(user.name, user.group) : setgroups(0, NULL)) ||
                  setresgid(user.group, user.group, user.group) ||
                  setresuid(status->st_uid, status->st_uid, 0);
    return failed ? -errno : 0;
}

int home_act_as_owner(const char *root, int (*act)(void *context), void *context,
                      struct error *error)
{
    struct stat status;
    if (geteuid() != 0 || stat(root, &status) || status.st_uid == 0)
        return act(context);
    gid_t group = getegid();
    int err = error_default(error, become(&status), "cannot act as the pool's owner");
    if (!err)
        err = act(context);
    if (setresuid(0, 0, 0) || setresgid(group, group, group) || setgroups(0, NULL))
        err = first_error(err, error_default(error, -errno, "cannot become root again"));
    return err;
}
