/* Two of the pool's invariants are kept here.
 *
 *  6. Nothing is written to a directory that lacks the right label: each change checks the site.
 * 10. A failed sync is never retried and reported as a success. The kernel reports a lost write
 *     once, and may forget it when the file is closed. So a file with unsynced writes is synced
 *     before it is closed, and one that may have lost writes is spoiled: it takes no more until it
 *     is started afresh. */
#include "fs/disk/directory.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "fs/disk/descriptors.h"
#include "fs/disk/make_path.h"
#include "fs/disk/names.h"
#include "fs/disk/site.h"

#define DEFAULT_DESCRIPTORS 64
#define SITE_DESCRIPTORS 3 /* the directory, its label and its lock file */
#define FEWEST_CACHED 2    /* the journal and one more */
#define JOURNAL_FOLDER "journal/"
#define EARLY_WRITEBACK (64 * KIB)
#define DIRECT_MINIMUM (256 * KIB)
#define DIRECT_ALIGNMENT 4096
#define LARGEST_FOLIO (2 * MIB) /* the page cache drops only those that a range covers whole */

struct directory {
    struct disk_backend backend;
    char *path;
    struct syscalls calls;
    struct descriptors cache;
    struct name_set spoiled;
    atomic_bool all_spoiled; /* there was no memory to say which */
    atomic_bool in_memory;
    pthread_mutex_t attach_mutex; /* held throughout an attach */
    pthread_mutex_t site_mutex;   /* held to change the pointer or take a reference */
    struct site *_Atomic site;
};

static void spoil(struct directory *directory, const char *name)
{
    if (name_set_add(&directory->spoiled, name))
        directory->all_spoiled = true;
}

static bool is_spoiled(struct directory *directory, const char *name)
{
    return directory->all_spoiled || name_set_has(&directory->spoiled, name);
}

/* For a name whose file has gone or been replaced. */
static void forget(struct directory *directory, const char *name)
{
    descriptors_forget(&directory->cache, name, NULL);
    name_set_remove(&directory->spoiled, name);
}

/* The caller holds the file's mutex. */
static void sync_if_evicted(struct directory *directory, struct descriptor *file)
{
    if (file->evicted && atomic_exchange(&file->dirty, false) &&
        directory->calls.sync(directory->calls.context, file->fd, true))
        spoil(directory, file->name);
}

static void trim_cache(struct directory *directory)
{
    for (struct descriptor *file; (file = descriptors_evict(&directory->cache, false));) {
        pthread_mutex_lock(&file->mutex);
        file->evicted = true;
        sync_if_evicted(directory, file);
        pthread_mutex_unlock(&file->mutex);
        descriptor_release(file);
    }
}

/* What was not synced before a disk went away may not have come back with it. */
static void empty_cache(struct directory *directory)
{
    for (struct descriptor *file; (file = descriptors_evict(&directory->cache, true));) {
        if (file->dirty)
            spoil(directory, file->name);
        descriptor_release(file);
    }
}

static struct site *hold_site(struct directory *directory)
{
    pthread_mutex_lock(&directory->site_mutex);
    struct site *site = site_hold(directory->site);
    pthread_mutex_unlock(&directory->site_mutex);
    return site;
}

static int move_site(struct directory *directory)
{
    struct site *site = NULL;
    int rc = site_open(directory->path, &directory->calls, &site);
    if (rc)
        return rc;
    directory->in_memory = site_is_in_memory(site);
    pthread_mutex_lock(&directory->site_mutex);
    struct site *old = directory->site;
    directory->site = site;
    pthread_mutex_unlock(&directory->site_mutex);
    site_release(old);
    return 0;
}

static int attach(struct directory *directory, unsigned flags, struct error *note)
{
    pthread_mutex_lock(&directory->attach_mutex);
    int rc = flags & DISK_CREATE ? make_path(directory->path, &directory->calls) : 0;
    if (!rc && !(directory->site && site_is_in_place(directory->site)))
        rc = move_site(directory);
    if (!rc)
        rc = site_refresh(directory->site);
    empty_cache(directory);
    pthread_mutex_unlock(&directory->attach_mutex);
    return rc ? error_default(note, rc, directory->path) : 0;
}

static int lock(struct directory *directory, struct site *site, struct error *note)
{
    int rc = site_lock(site);
    if (rc == -EBUSY) {
        error_write_cause(note, "%s is in use by another process", directory->path);
        error_advise(note, "Unmount the pool that uses it, or wait for the command to end.");
    } else if (rc == -ENOLCK) {
        error_write_cause(note, "cannot lock %s: its filesystem grants no locks", directory->path);
        error_advise(note, "On NFS, start rpc.statd on both hosts, or mount with version 4.");
    } else if (rc) {
        error_default(note, rc, directory->path);
    }
    return rc;
}

/* The caller holds the file's mutex. */
static int open_file(struct directory *directory, struct site *site, struct descriptor *file,
                     bool create)
{
    if (file->fd >= 0)
        return 0;
    int fd = -1;
    file->folder_failures = site_folder_failures(site);
    int rc = create
                 ? site_create(site, file->name, &fd)
                 : syscall_open(site_fd(site), file->name, file->writable ? O_RDWR : O_RDONLY, &fd);
    if (rc)
        descriptors_forget(&directory->cache, file->name, file);
    else
        file->fd = fd;
    return rc;
}

static void drop_cached_pages(int fd, int64_t offset, int64_t length)
{
    int64_t start = offset - offset % LARGEST_FOLIO;
    (void)posix_fadvise(fd, start, round_up(offset - start + length, LARGEST_FOLIO),
                        POSIX_FADV_DONTNEED);
    (void)posix_fadvise(fd, 0, 0, POSIX_FADV_RANDOM); /* the next slice would drop a read-ahead */
}

static int read_fresh(struct site *site, const struct disk_request *request)
{
    int fd = -1;
    int rc = syscall_open(site_fd(site), request->name, O_RDONLY, &fd);
    if (rc)
        return rc;
    drop_cached_pages(fd, request->offset, (int64_t)request->length);
    rc = syscall_read(fd, request_bytes(request), request->length, request->offset);
    close(fd);
    return rc;
}

static int read_cached(struct directory *directory, struct site *site,
                       const struct disk_request *request)
{
    struct descriptor *file = descriptors_get(&directory->cache, request->name, false);
    if (!file)
        return -ENOMEM;
    int rc = 0;
    if (file->fd < 0) {
        pthread_mutex_lock(&file->mutex);
        rc = open_file(directory, site, file, false);
        pthread_mutex_unlock(&file->mutex);
    }
    if (!rc)
        rc = syscall_read(file->fd, request_bytes(request), request->length, request->offset);
    descriptor_release(file);
    return rc;
}

/* Asks for no times: a kernel that has shown one updates it at the next write, at some cost. */
static int check_linked(int fd)
{
    struct statx file;
    if (statx(fd, "", AT_EMPTY_PATH, STATX_NLINK, &file))
        return -errno;
    return file.stx_nlink ? 0 : -ENODEV;
}

static int sync_file(struct directory *directory, struct site *site, struct descriptor *file)
{
    int rc = directory->calls.sync(directory->calls.context, file->fd, file->named);
    if (!rc)
        rc = check_linked(file->fd);
    if (!rc && !file->named)
        rc = site_sync_name(site, file->name, file->folder_failures);
    if (rc)
        spoil(directory, file->name);
    file->named = !rc;
    file->dirty = false;
    return first_error(rc, is_spoiled(directory, file->name) ? -EIO : 0);
}

static bool is_journal(const char *name)
{
    return !strncmp(name, JOURNAL_FOLDER, strlen(JOURNAL_FOLDER));
}

/* How much of a write to send around the page cache, which costs several times the processor time.
 * The journal is rewritten in place, and stays cached. */
static size_t direct_length(const struct directory *directory, const struct disk_request *request)
{
    if (request->length < DIRECT_MINIMUM || directory->in_memory || is_journal(request->name) ||
        request->offset % DIRECT_ALIGNMENT || (uintptr_t)request_bytes(request) % DIRECT_ALIGNMENT)
        return 0;
    return request->length - request->length % DIRECT_ALIGNMENT;
}

/* Uses a descriptor of its own, as readers share the other. Sets `done` if it succeeds. */
static int write_direct(struct directory *directory, struct site *site,
                        const struct disk_request *request, size_t *done)
{
    int fd = -1;
    size_t length = direct_length(directory, request);
    if (!length || syscall_open(site_fd(site), request->name, O_WRONLY | O_DIRECT, &fd))
        return 0;
    int rc = directory->calls.write(directory->calls.context, fd, request_bytes(request), length,
                                    request->offset);
    rc = first_error(rc, syscall_outcome(close(fd)));
    *done = rc ? 0 : length;
    return rc == -EINVAL ? 0 : rc; /* this filesystem wants another alignment */
}

static int write_bytes(struct directory *directory, struct site *site, struct descriptor *file,
                       const struct disk_request *request)
{
    size_t done = 0;
    file->dirty = true;
    int rc = write_direct(directory, site, request, &done);
    size_t length = request->length - done;
    int64_t offset = request->offset + (int64_t)done;
    if (rc || !length)
        return rc;
    rc = directory->calls.write(directory->calls.context, file->fd, request_bytes(request) + done,
                                length, offset);
    if (!rc && !(request->flags & DISK_SYNC) && length >= EARLY_WRITEBACK)
        (void)sync_file_range(file->fd, offset, (int64_t)length,
                              SYNC_FILE_RANGE_WRITE); /* a hint */
    return rc;
}

static int write_file(struct directory *directory, struct site *site, struct descriptor *file,
                      const struct disk_request *request)
{
    int rc = request->length ? write_bytes(directory, site, file, request) : 0;
    if (rc)
        return rc;
    return request->flags & DISK_SYNC ? sync_file(directory, site, file) : check_linked(file->fd);
}

/* Returns the entry to write through, with its mutex held. NULL: no memory. */
static struct descriptor *claim_file(struct directory *directory, const char *name, bool create)
{
    for (;;) {
        if (create)
            forget(directory, name);
        struct descriptor *file = descriptors_get(&directory->cache, name, true);
        if (!file)
            return NULL;
        pthread_mutex_lock(&file->mutex);
        if (!create || file->fd < 0)
            return file;
        pthread_mutex_unlock(&file->mutex); /* a reader got in first, and opened the old file */
        descriptor_release(file);
    }
}

static int write_object(struct directory *directory, struct site *site,
                        const struct disk_request *request)
{
    const char *name = request->name;
    bool create = request->flags & DISK_CREATE;
    int rc = site_check(site);
    if (rc)
        return rc;
    struct descriptor *file = claim_file(directory, name, create);
    if (!file)
        return -ENOMEM;
    if (is_journal(name))
        descriptors_favour(&directory->cache, name);
    rc = is_spoiled(directory, name) ? -EIO : open_file(directory, site, file, create);
    if (!rc)
        rc = write_file(directory, site, file, request);
    sync_if_evicted(directory, file);
    if (create && file->evicted) /* a reader may have cached the old file meanwhile */
        descriptors_forget(&directory->cache, name, NULL);
    pthread_mutex_unlock(&file->mutex);
    descriptor_release(file);
    return rc;
}

static int replace_object(struct directory *directory, struct site *site,
                          const struct disk_request *request)
{
    int rc = site_replace(site, request->name, request_bytes(request), request->length);
    forget(directory, request->name);
    if (rc)
        spoil(directory, request->name);
    return rc;
}

static int remove_object(struct directory *directory, struct site *site, const char *name)
{
    int rc = site_remove(site, name);
    if (!rc)
        forget(directory, name);
    return rc;
}

static int stat_object(struct site *site, const char *name, struct disk_result *result)
{
    struct stat file;
    if (fstatat(site_fd(site), name, &file, AT_SYMLINK_NOFOLLOW))
        return -errno;
    result->size = file.st_size;
    return S_ISDIR(file.st_mode) ? -ENOENT : 0;
}

static int run_on_site(struct directory *directory, struct site *site,
                       const struct disk_request *request, struct disk_result *result)
{
    switch (request->verb) {
    case DISK_LOCK:
        return lock(directory, site, &result->note);
    case DISK_PROBE:
        return site_probe(site, result);
    case DISK_READ: /* another process may have replaced the label */
        return request->flags & DISK_FRESH || !strcmp(request->name, DISK_LABEL)
                   ? read_fresh(site, request)
                   : read_cached(directory, site, request);
    case DISK_WRITE:
        return write_object(directory, site, request);
    case DISK_REPLACE:
        return replace_object(directory, site, request);
    case DISK_STAT:
        return stat_object(site, request->name, result);
    case DISK_REMOVE:
        return remove_object(directory, site, request->name);
    case DISK_FLUSH:
        return site_flush(site);
    case DISK_LIST:
        return site_list(site, request->name, result);
    default:
        return -EINVAL;
    }
}

static int directory_run(struct disk_backend *backend, const struct disk_request *request,
                         struct disk_result *result)
{
    struct directory *directory = (struct directory *)backend;
    if (request->verb == DISK_ATTACH)
        return attach(directory, request->flags, &result->note);
    struct site *site = hold_site(directory);
    if (!site)
        return -ENODEV;
    int rc = run_on_site(directory, site, request, result);
    if (site != directory->site && request->name[0]) /* do not keep a file of the old site */
        descriptors_forget(&directory->cache, request->name, NULL);
    trim_cache(directory);
    site_release(site);
    return rc;
}

static int directory_read_now(struct disk_backend *backend, const char *name, int64_t offset,
                              void *bytes, size_t length)
{
    struct directory *directory = (struct directory *)backend;
    struct descriptor *file = descriptors_borrow(&directory->cache, name);
    if (!file)
        return -EAGAIN;
    int fd = file->fd;
    struct iovec vector = {bytes, length};
    ssize_t got = directory->in_memory ? pread(fd, bytes, length, offset)
                                       : preadv2(fd, &vector, 1, offset, RWF_NOWAIT);
    /* Some kernels also give 0 for bytes that are not cached. */
    off_t size = got ? -1 : lseek(fd, 0, SEEK_END);
    descriptors_give_back(&directory->cache, file);
    return got == (ssize_t)length ? 0 : size >= 0 && size <= offset ? -ENODATA : -EAGAIN;
}

static void directory_close(struct disk_backend *backend)
{
    struct directory *directory = (struct directory *)backend;
    descriptors_destroy(&directory->cache);
    site_release(directory->site);
    name_set_destroy(&directory->spoiled);
    pthread_mutex_destroy(&directory->attach_mutex);
    pthread_mutex_destroy(&directory->site_mutex);
    free(directory->path);
    free(directory);
}

static const struct disk_backend_ops directory_ops = {
    .run = directory_run,
    .read_now = directory_read_now,
    .close = directory_close,
};

/* A daemon changes its working directory. Links stay in the path, since they may be redirected. */
static int make_absolute(const char *path, char **absolute)
{
    if (!path[0])
        return -ENOENT;
    if (path[0] == '/')
        return (*absolute = strdup(path)) ? 0 : -ENOMEM;
    char *here = getcwd(NULL, 0);
    if (!here)
        return syscall_outcome(-1);
    int rc = asprintf(absolute, "%s/%s", here, path) < 0 ? -ENOMEM : 0;
    free(here);
    return rc;
}

int directory_open(const char *path, const struct disk_options *options,
                   struct disk_backend **backend)
{
    struct directory *directory = malloc(sizeof *directory);
    if (!directory)
        return -ENOMEM;
    *directory = (struct directory){.backend = {&directory_ops},
                                    .calls = syscalls_real,
                                    .attach_mutex = PTHREAD_MUTEX_INITIALIZER,
                                    .site_mutex = PTHREAD_MUTEX_INITIALIZER};
    int rc = make_absolute(path, &directory->path);
    if (rc) {
        free(directory);
        return rc;
    }
    int allowed = options->descriptors > 0 ? options->descriptors : DEFAULT_DESCRIPTORS;
    descriptors_init(&directory->cache, (int)max64(allowed - SITE_DESCRIPTORS, FEWEST_CACHED));
    name_set_init(&directory->spoiled);
    *backend = &directory->backend;
    return 0;
}

bool directory_intercept(struct disk_backend *backend, const struct syscalls *calls)
{
    if (backend->ops != &directory_ops)
        return false;
    ((struct directory *)backend)->calls = *calls;
    return true;
}
