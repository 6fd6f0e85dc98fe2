#include "fs/store/doubt.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

struct doubt_path {
    char text[POOL_PATH_MAX + 32];
};

static struct doubt_path path_of(const struct store *store, const struct member *member)
{
    struct doubt_path path;
    snprintf(path.text, sizeof path.text, "%s/doubt-%d", store->root, member->row.id);
    return path;
}

void doubt_load(struct store *store)
{
    FOR_EACH_MEMBER (store, member) {
        member->doubt_saved = !access(path_of(store, member).text, F_OK);
        if (!member->doubt_saved)
            continue;
        member->doubted = true;
        member->copy_damaged |= member->holder;
        store->journal.renew |= member->holder;
        if (member->used) {
            member->row.unverified_from = 1;
            member->row_changed = true;
        }
    }
}

static bool open_and_sync(const char *path, int flags)
{
    int descriptor = open(path, flags | O_CLOEXEC, S_IRUSR | S_IWUSR);
    if (descriptor < 0)
        return false;
    bool synced = !fsync(descriptor);
    return !close(descriptor) && synced;
}

void doubt_save(struct store *store)
{
    if (!store->read_only && !store->commit_failure)
        return;
    FOR_EACH_MEMBER (store, member)
        if (member->doubted && !member->doubt_saved)
            member->doubt_saved =
                open_and_sync(path_of(store, member).text, O_WRONLY | O_CREAT | O_NOFOLLOW) &&
                open_and_sync(store->root, O_RDONLY | O_DIRECTORY);
}

void doubt_settle(struct store *store)
{
    if (idmap_count(&store->marks))
        return;
    FOR_EACH_MEMBER (store, member) {
        member->doubted = member->copy_damaged;
        if (member->doubt_saved && !member->doubted)
            member->doubt_saved = unlink(path_of(store, member).text) && errno != ENOENT;
    }
}
