#include "fs/control/pool.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "fs/control/home.h"
#include "fs/control/notify.h"
#include "fs/control/server.h"
#include "fs/file/fs.h"

struct pool {
    char *root, *mountpoint;
    int directory, lock;
    pthread_mutex_t turn; /* taken before the store lock */
    struct notifier *notifier;
    struct store *store;
    struct fs *fs;
    struct adapt *adapt;
    struct server *server;
    atomic_bool holding;
};

static int claim(struct pool *pool, const struct pool_options *options, struct error *error)
{
    pool->directory = home_open(pool->root, error);
    if (pool->directory < 0)
        return pool->directory;
    int err = options->store.recover ? 0 : home_check_pool(pool->directory, pool->root, error);
    if (!err)
        err = home_check_owner(pool->directory, pool->root, error);
    if (err)
        return err;
    pool->lock = home_lock(pool->directory, options, error);
    return pool->lock < 0 ? pool->lock : 0;
}

static int open_layers(struct pool *pool, struct store_options options, struct error *error)
{
    options.root = pool->root;
    if (!options.on_event) {
        pool->notifier = notifier_new(pool->root);
        if (!pool->notifier)
            return -ENOMEM;
        options.on_event = notifier_post;
        options.event_context = pool->notifier;
    }
    int err = store_open(&options, &pool->store, error);
    if (!err)
        err = fs_open(pool->store, &pool->fs, error);
    return err ? err : adapt_open(pool->store, options.manual, &pool->adapt);
}

int pool_open(const struct pool_options *options, struct pool **pool, struct error *error)
{
    if (error)
        *error = (struct error){0};
    *pool = NULL;
    struct pool *opened = malloc(sizeof *opened);
    if (!opened)
        return error_default(error, -ENOMEM, "cannot open the pool");
    *opened = (struct pool){.root = strdup(options->store.root), .directory = -1, .lock = -1};
    pthread_mutex_init(&opened->turn, NULL);
    int err = opened->root ? claim(opened, options, error) : -ENOMEM;
    if (!err)
        err = open_layers(opened, options->store, error);
    if (err)
        pool_close(opened);
    else
        *pool = opened;
    return error_default(error, err, "cannot open the pool");
}

struct fs *pool_fs(struct pool *pool)
{
    return pool->fs;
}

struct store *pool_store(struct pool *pool)
{
    return pool->store;
}

struct adapt *pool_adapt(struct pool *pool)
{
    return pool->adapt;
}

const char *pool_root(const struct pool *pool)
{
    return pool->root;
}

const char *pool_mountpoint(const struct pool *pool)
{
    return pool->mountpoint;
}

void pool_turn_take(struct pool *pool)
{
    pthread_mutex_lock(&pool->turn);
}

void pool_turn_end(struct pool *pool)
{
    pthread_mutex_unlock(&pool->turn);
}

int pool_serve(struct pool *pool, const char *mountpoint, bool (*is_mounted)(void *context),
               void *context, struct error *error)
{
    pool->mountpoint = strdup(mountpoint);
    struct server_options options = {pool, pool->directory, is_mounted, context};
    int err = pool->mountpoint ? server_start(&options, &pool->server) : -ENOMEM;
    if (err)
        error_write_cause(error, "cannot make the control socket in %s: %s", pool->root,
                          strerror(-err));
    return err;
}

bool pool_must_hold(struct pool *pool)
{
    pool->holding = store_commit_must_wait(pool->store);
    return pool->holding;
}

bool pool_is_holding(const struct pool *pool)
{
    return pool->holding;
}

int pool_close(struct pool *pool)
{
    if (!pool)
        return 0;
    server_stop(pool->server);
    if (pool->adapt)
        adapt_close(pool->adapt);
    int err = fs_close(pool->fs);
    if (pool->store)
        err = first_error(err, store_close(pool->store));
    if (pool->lock >= 0)
        close(pool->lock);
    notifier_free(pool->notifier); /* without the lock, since its program may run moltctl */
    if (pool->directory >= 0)
        close(pool->directory);
    pthread_mutex_destroy(&pool->turn);
    free(pool->mountpoint);
    free(pool->root);
    free(pool);
    return err;
}
