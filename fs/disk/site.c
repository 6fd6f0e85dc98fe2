#include "fs/disk/site.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <linux/magic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "fs/disk/filesystem.h"
#include "fs/disk/lock_file.h"
#include "fs/disk/names.h"
#include "meta/base/clock.h"

#define DRAFT_SUFFIX ".new" /* no object's name has a dot */
#define FOLDER_FLAGS (O_RDONLY | O_DIRECTORY | O_CLOEXEC)

/* Lock order: label_mutex, then folder_mutex. */
struct site {
    atomic_int references;
    const char *path;
    const struct syscalls *calls;
    int fd;
    struct stat identity;
    uint64_t filesystem;
    bool in_memory;

    pthread_mutex_t label_mutex; /* held to replace an object, or to change the next five */
    bool locked;
    struct lock_file lock_file;
    int label_fd; /* held open so that no other file gets its inode number; -1 without a label */
    _Atomic uint64_t label_inode;
    int64_t label_changed; /* its ctime, when it became ours */

    pthread_mutex_t folder_mutex; /* held to make a folder */
    struct name_set folders;      /* known to be durable */
    atomic_int folder_failures;

    pthread_mutex_t flush_mutex;
    struct name_set unflushed; /* folders with removals that are not durable */
    atomic_int flush_failure;
};

static int open_directory(struct site *site)
{
    struct statfs filesystem;
    site->fd = open(site->path, FOLDER_FLAGS);
    if (site->fd < 0 || fstat(site->fd, &site->identity) || fstatfs(site->fd, &filesystem))
        return -errno;
    site->in_memory = filesystem.f_type == TMPFS_MAGIC || filesystem.f_type == RAMFS_MAGIC;
    return filesystem_identify(site->fd, &site->filesystem);
}

int site_open(const char *path, const struct syscalls *calls, struct site **site)
{
    struct site *made = malloc(sizeof *made);
    if (!made)
        return -ENOMEM;
    *made = (struct site){.references = 1,
                          .path = path,
                          .calls = calls,
                          .lock_file = LOCK_FILE_NONE,
                          .label_fd = -1,
                          .label_mutex = PTHREAD_MUTEX_INITIALIZER,
                          .folder_mutex = PTHREAD_MUTEX_INITIALIZER,
                          .flush_mutex = PTHREAD_MUTEX_INITIALIZER};
    name_set_init(&made->folders);
    name_set_init(&made->unflushed);
    int rc = open_directory(made);
    if (rc) {
        site_release(made);
        return rc;
    }
    *site = made;
    return 0;
}

struct site *site_hold(struct site *site)
{
    if (site)
        atomic_fetch_add(&site->references, 1);
    return site;
}

void site_release(struct site *site)
{
    if (!site || atomic_fetch_sub(&site->references, 1) > 1)
        return;
    lock_file_release(&site->lock_file); /* first, for whoever waits on the directory */
    if (site->label_fd >= 0)
        close(site->label_fd);
    if (site->fd >= 0)
        close(site->fd);
    name_set_destroy(&site->folders);
    name_set_destroy(&site->unflushed);
    pthread_mutex_destroy(&site->label_mutex);
    pthread_mutex_destroy(&site->folder_mutex);
    pthread_mutex_destroy(&site->flush_mutex);
    free(site);
}

int site_fd(const struct site *site)
{
    return site->fd;
}

bool site_is_in_memory(const struct site *site)
{
    return site->in_memory;
}

bool site_is_in_place(const struct site *site)
{
    struct stat now;
    return !stat(site->path, &now) && now.st_dev == site->identity.st_dev &&
           now.st_ino == site->identity.st_ino;
}

static void set_label(struct site *site, int fd, uint64_t inode)
{
    if (site->label_fd >= 0)
        close(site->label_fd);
    site->label_fd = fd;
    site->label_inode = inode;
}

static int64_t change_time(const struct statx *file)
{
    return file->stx_ctime.tv_sec * SECOND_NS + file->stx_ctime.tv_nsec;
}

/* Takes the label that is there now as the site's own. -ENOENT: none is, and nothing changes. */
static int adopt_label(struct site *site)
{
    int fd = openat(site->fd, DISK_LABEL, O_PATH | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0)
        return -errno;
    struct statx label; /* a cache may only have guessed the ctime of a rename */
    int rc = syscall_outcome(
        statx(fd, "", AT_EMPTY_PATH | AT_STATX_FORCE_SYNC, STATX_INO | STATX_CTIME, &label));
    if (rc) {
        close(fd);
        return rc;
    }
    set_label(site, fd, label.stx_ino);
    site->label_changed = change_time(&label);
    return 0;
}

int site_refresh(struct site *site)
{
    name_set_clear(&site->folders);
    site->flush_failure = 0;
    pthread_mutex_lock(&site->label_mutex);
    int rc = adopt_label(site);
    if (rc == -ENOENT)
        set_label(site, -1, 0);
    pthread_mutex_unlock(&site->label_mutex);
    return rc == -ENOENT ? 0 : rc;
}

/* The directory's own lock is the only one that version 1 takes, or that a bare directory has. */
static int take_locks(struct site *site)
{
    if (flock(site->fd, LOCK_EX | LOCK_NB))
        return errno == EWOULDBLOCK ? -EBUSY : -errno;
    int rc = lock_file_take(&site->lock_file, site->fd);
    if (!rc && !site->locked) /* the last holder may have rewritten the label since we attached */
        rc = adopt_label(site);
    return rc == -ENOENT ? 0 : rc;
}

int site_lock(struct site *site)
{
    pthread_mutex_lock(&site->label_mutex);
    int rc = take_locks(site);
    site->locked = !rc;
    if (rc) {
        lock_file_release(&site->lock_file);
        (void)flock(site->fd, LOCK_UN); /* or the close does */
    }
    pthread_mutex_unlock(&site->label_mutex);
    return rc;
}

/* Whether the label is the site's own, or is lacking as it was from the start. */
static bool label_is_unchanged(const struct site *site)
{
    struct stat label;
    if (fstatat(site->fd, DISK_LABEL, &label, AT_SYMLINK_NOFOLLOW))
        return errno == ENOENT && !site->label_inode;
    return label.st_ino == site->label_inode;
}

static bool is_unchanged(struct site *site)
{
    if (!site_is_in_place(site))
        return false;
    if (label_is_unchanged(site))
        return true;
    pthread_mutex_lock(&site->label_mutex); /* we may be replacing it ourselves */
    bool unchanged = label_is_unchanged(site);
    pthread_mutex_unlock(&site->label_mutex);
    return unchanged;
}

int site_check(struct site *site)
{
    return is_unchanged(site) && site->label_inode ? 0 : -ENODEV;
}

/* A backup that is copied over the disk writes the label in place, and may restore its mtime. A
 * label that is being replaced is left to the next look. */
static int64_t meddled_at(struct site *site)
{
    if (pthread_mutex_trylock(&site->label_mutex))
        return 0;
    struct statx label;
    bool meddled = site->label_fd >= 0 &&
                   !statx(site->label_fd, "", AT_EMPTY_PATH, STATX_CTIME, &label) &&
                   change_time(&label) != site->label_changed;
    pthread_mutex_unlock(&site->label_mutex);
    return meddled ? change_time(&label) : 0;
}

int site_probe(struct site *site, struct disk_result *result)
{
    if (!is_unchanged(site))
        return -ENODEV;
    struct statvfs filesystem;
    if (fstatvfs(site->fd, &filesystem))
        return -errno;
    result->total = (int64_t)filesystem.f_blocks * (int64_t)filesystem.f_frsize;
    result->available = (int64_t)filesystem.f_bavail * (int64_t)filesystem.f_frsize;
    result->files = (int64_t)(filesystem.f_files > INT64_MAX ? 0 : filesystem.f_files);
    result->files_left = result->files ? (int64_t)filesystem.f_favail : 0;
    result->read_only = filesystem.f_flag & ST_RDONLY;
    result->filesystem = site->filesystem;
    result->meddled_at = meddled_at(site);
    return 0;
}

/* At the top, other people's files count too. A draft label and the lock file do not: a power cut
 * can leave them in a directory that is not a disk. */
static bool is_listed(const char *folder, const char *name)
{
    if (folder[0])
        return name_is_valid(name);
    return strcmp(name, ".") != 0 && strcmp(name, "..") != 0 && strcmp(name, "lost+found") != 0 &&
           strcmp(name, DISK_LABEL DRAFT_SUFFIX) != 0 && strcmp(name, LOCK_FILE_NAME) != 0;
}

static int list_entries(DIR *stream, const char *folder, struct disk_result *result)
{
    for (;;) {
        errno = 0;
        const struct dirent *entry = readdir(stream);
        if (!entry)
            return -errno;
        if (is_listed(folder, entry->d_name) && name_list_add(result, entry->d_name))
            return -ENOMEM;
    }
}

int site_list(struct site *site, const char *folder, struct disk_result *result)
{
    int fd = openat(site->fd, folder[0] ? folder : ".", FOLDER_FLAGS);
    if (fd < 0)
        return errno == ENOENT ? 0 : -errno;
    DIR *stream = fdopendir(fd);
    if (!stream) {
        close(fd);
        return -ENOMEM;
    }
    int rc = list_entries(stream, folder, result);
    closedir(stream);
    return rc;
}

static int sync_folder(struct site *site, const char *folder)
{
    int fd = openat(site->fd, folder[0] ? folder : ".", FOLDER_FLAGS);
    if (fd < 0)
        return -errno;
    int rc = site->calls->sync(site->calls->context, fd, false);
    if (rc)
        atomic_fetch_add(&site->folder_failures, 1);
    close(fd);
    return rc;
}

/* Undoes the umask. And what root makes on a user's disk must stay open to that user. */
static int set_access(const struct site *site, int fd, mode_t mode)
{
    struct stat made;
    int rc = syscall_outcome(fstat(fd, &made));
    if (!rc && (made.st_mode & 07777) != mode)
        rc = syscall_unless_unsupported(fchmod(fd, mode));
    if (!rc && made.st_uid == 0 && site->identity.st_uid != 0)
        rc = syscall_unless_unsupported(fchown(fd, site->identity.st_uid, site->identity.st_gid));
    return rc;
}

static int set_folder_access(const struct site *site, const char *folder)
{
    int fd = openat(site->fd, folder, FOLDER_FLAGS | O_NOFOLLOW);
    if (fd < 0 && errno == EACCES && !fchmodat(site->fd, folder, 0700, 0))
        fd = openat(site->fd, folder, FOLDER_FLAGS | O_NOFOLLOW); /* the umask shut us out */
    if (fd < 0)
        return -errno;
    int rc = set_access(site, fd, 0700);
    close(fd);
    return rc;
}

/* A folder that is there already is synced too: the process that made it may have died first. */
static int make_folder(struct site *site, const char *folder)
{
    if (!folder[0] || name_set_has(&site->folders, folder))
        return 0;
    struct disk_entry parent = name_folder(folder);
    int rc = make_folder(site, parent.name);
    if (!rc)
        rc = site->calls->make_folder(site->calls->context, site->fd, folder);
    if (rc && rc != -EEXIST)
        return rc;
    bool made = !rc;
    rc = made ? set_folder_access(site, folder) : 0;
    if (!rc)
        rc = sync_folder(site, parent.name);
    if (rc && made) /* so that the next attempt has a new entry to sync */
        unlinkat(site->fd, folder, AT_REMOVEDIR);
    return rc ? rc : name_set_add(&site->folders, folder);
}

static int ensure_folder_of(struct site *site, const char *name)
{
    struct disk_entry folder = name_folder(name);
    if (!folder.name[0] || name_set_has(&site->folders, folder.name))
        return 0;
    pthread_mutex_lock(&site->folder_mutex);
    int rc = make_folder(site, folder.name);
    pthread_mutex_unlock(&site->folder_mutex);
    return rc;
}

/* A new inode carries no old write error, and shares nothing with a hard-linked copy. */
static int create_afresh(struct site *site, const char *name, int *fd)
{
    const struct syscalls *calls = site->calls;
    int rc = ensure_folder_of(site, name);
    if (!rc)
        rc = calls->create(calls->context, site->fd, name, fd);
    if (rc != -EEXIST)
        return rc;
    rc = calls->remove(calls->context, site->fd, name);
    return rc ? rc : calls->create(calls->context, site->fd, name, fd);
}

int site_create(struct site *site, const char *name, int *fd)
{
    int rc = create_afresh(site, name, fd);
    if (rc == -ENOENT) { /* somebody has removed a folder */
        name_set_clear(&site->folders);
        rc = create_afresh(site, name, fd);
    }
    if (rc)
        return rc == -ENOENT ? -ENODEV : rc;
    rc = set_access(site, *fd, 0600);
    if (rc)
        close(*fd);
    return rc;
}

int site_folder_failures(const struct site *site)
{
    return site->folder_failures;
}

int site_sync_name(struct site *site, const char *name, int failures)
{
    int rc = ensure_folder_of(site, name);
    if (!rc)
        rc = sync_folder(site, name_folder(name).name);
    return first_error(rc, site->folder_failures == failures ? 0 : -EIO);
}

static int write_draft(struct site *site, const char *draft, const void *bytes, size_t size)
{
    const struct syscalls *calls = site->calls;
    int fd = -1;
    int rc = site_create(site, draft, &fd);
    if (rc)
        return rc;
    rc = calls->write(calls->context, fd, bytes, size, 0);
    if (!rc)
        rc = calls->sync(calls->context, fd, false);
    return first_error(rc, syscall_outcome(close(fd)));
}

/* NFS would first move a label that is open aside, and so leave a moment without any. */
static int rename_label(struct site *site, const char *draft)
{
    set_label(site, -1, site->label_inode);
    int rc = site->calls->rename(site->calls->context, site->fd, draft, DISK_LABEL);
    return rc && !label_is_unchanged(site) ? rc : first_error(rc, adopt_label(site));
}

static int replace_file(struct site *site, const char *name, const void *bytes, size_t size)
{
    const struct syscalls *calls = site->calls;
    int failures = site->folder_failures;
    char draft[DISK_NAME_MAX + sizeof DRAFT_SUFFIX];
    (void)snprintf(draft, sizeof draft, "%s" DRAFT_SUFFIX, name);
    int rc = write_draft(site, draft, bytes, size);
    if (!rc)
        rc = strcmp(name, DISK_LABEL) ? calls->rename(calls->context, site->fd, draft, name)
                                      : rename_label(site, draft);
    if (rc) {
        (void)calls->remove(calls->context, site->fd, draft); /* or the next attempt does */
        return rc;
    }
    return site_sync_name(site, name, failures);
}

/* The file need not be durable, since a disk without one is locked by its label. */
static int hold_lock_file(struct site *site)
{
    if (!site->locked || lock_file_is_held(&site->lock_file, site->fd))
        return 0;
    int fd = -1;
    int rc = site->calls->create(site->calls->context, site->fd, LOCK_FILE_NAME, &fd);
    if (!rc) {
        rc = set_access(site, fd, 0600);
        close(fd);
    }
    if (!rc || rc == -EEXIST)
        rc = lock_file_move(&site->lock_file, site->fd);
    return rc == -ENOENT ? -ENODEV : rc;
}

/* For a directory that has no label. A file that stays behind does no harm. */
static void remove_lock_file(struct site *site)
{
    if (lock_file_is_held(&site->lock_file, site->fd))
        (void)site->calls->remove(site->calls->context, site->fd, LOCK_FILE_NAME);
    lock_file_release(&site->lock_file);
}

static int replace_label(struct site *site, const void *bytes, size_t size)
{
    int rc = site->label_inode ? 0 : syscall_unless_unsupported(fchmod(site->fd, 0700));
    if (!rc)
        rc = hold_lock_file(site);
    if (!rc) /* another host may have come and gone before that */
        rc = label_is_unchanged(site) ? replace_file(site, DISK_LABEL, bytes, size) : -ENODEV;
    if (!site->label_inode && label_is_unchanged(site))
        remove_lock_file(site);
    return rc;
}

int site_replace(struct site *site, const char *name, const void *bytes, size_t size)
{
    int rc = -ENODEV;
    pthread_mutex_lock(&site->label_mutex);
    if (site_is_in_place(site) && label_is_unchanged(site))
        rc = strcmp(name, DISK_LABEL) ? replace_file(site, name, bytes, size)
                                      : replace_label(site, bytes, size);
    pthread_mutex_unlock(&site->label_mutex);
    return rc;
}

int site_remove(struct site *site, const char *name)
{
    int rc = site_check(site);
    if (!rc)
        rc = site->calls->remove(site->calls->context, site->fd, name);
    if (rc && rc != -ENOENT)
        return rc;
    if (!strcmp(name, DISK_LABEL)) {
        pthread_mutex_lock(&site->label_mutex);
        remove_lock_file(site);
        pthread_mutex_unlock(&site->label_mutex);
    }
    return name_set_add(&site->unflushed, name_folder(name).name);
}

/* After a failure nobody knows which removals last, so it stands until the disk is attached anew.
 */
int site_flush(struct site *site)
{
    pthread_mutex_lock(&site->flush_mutex);
    for (struct disk_entry folder; name_set_take(&site->unflushed, &folder);) {
        int rc = sync_folder(site, folder.name);
        if (rc && rc != -ENOENT)
            site->flush_failure = rc;
    }
    int rc = site->flush_failure;
    pthread_mutex_unlock(&site->flush_mutex);
    return rc;
}
