#include "fs/store/audit.h"

#include "fs/store/commit.h"
#include "fs/store/holders.h"
#include "fs/store/jobs.h"
#include "fs/store/scan.h"
#include "fs/store/snapshot.h"

struct chain {
    int64_t next, last;
    struct digest previous;
    bool begun;
};

static int follow(void *context, struct record *record)
{
    struct chain *chain = context;
    if (chain->next > chain->last)
        return 0; /* written since the audit began */
    if (record->head.sequence != chain->next ||
        (chain->begun && !digest_equal(&record->previous, &chain->previous)))
        return -EBADMSG;
    *chain = (struct chain){chain->next + 1, chain->last, record->head.digest, true};
    return 0;
}

int audit_records(struct store *store, struct member *disk, struct segment_id from, int64_t last)
{
    struct catalog catalog = {0};
    struct chain chain = {from.first, last};
    int err = catalog_add(&catalog, disk);
    if (!err)
        err = scan_journal(
            &(struct scan){store->pool.id, &store->lineage, {1, {disk}}, &catalog, follow, &chain},
            from);
    catalog_free(&catalog);
    return first_error(err, chain.next > last ? 0 : -EBADMSG);
}

/* Calls `bad` for each copy that is not whole. Fails if that could not be told of some. */
static int audit(struct store *store, void (*bad)(void *, struct member *, const char *what),
                 void *context)
{
    struct holders holders;
    pthread_mutex_lock(&store->snapshot_lock);
    store_lock(store);
    holders_present(store, &holders);
    struct snapshot_id snapshot = store->journal.snapshot;
    int64_t last = store->journal.head.sequence;
    /* After a crash the copies may differ, until the next commit renews them. */
    if (store->journal.unsettled)
        holders.count = 0;
    store_unlock(store);
    int err = 0;
    for (int i = 0; i < holders.count; i++) {
        struct member *holder = holders.members[i];
        const int outcomes[] = {snapshot_verify(store, holder, snapshot),
                                audit_records(store, holder, snapshot.replay, last)};
        for (size_t part = 0; part < COUNT_OF(outcomes); part++) {
            if (failure_proves_nothing(outcomes[part]))
                err = outcomes[part];
            else if (outcomes[part])
                bad(context, holder, part ? "journal" : "snapshot");
        }
    }
    pthread_mutex_unlock(&store->snapshot_lock);
    return err;
}

static void report(void *context, struct member *holder, const char *what)
{
    warner_say(*(struct warner *)context, "the copy of the %s on %s is damaged", what,
               holder->path);
}

int store_check_journal(struct store *store, struct warner faults)
{
    return audit(store, report, &faults);
}

static void condemn(void *context, struct member *holder, const char *what)
{
    struct store *store = context;
    store_lock(store);
    holder->row.errors.checksum++;
    holder->copy_damaged = holder->doubted = true;
    holder->row_changed = store->journal.renew = true;
    store_event(store, strcmp(what, "journal") != 0 ? "bad-snapshot" : "bad-journal", holder->path,
                "the copy of the %s on disk %d is damaged, and is written anew", what,
                holder->row.id);
    store_unlock(store);
}

static bool has_lost_last_record(const struct journal *journal, struct member *holder)
{
    uint8_t page[FORMAT_PAGE];
    char name[DISK_NAME_MAX];
    struct record record;
    segment_name(journal->segment, name);
    int err = member_read_now(holder, name, journal->last_offset, page, sizeof page);
    if (err)
        return err == -ENODATA;
    record_peek(page, &record);
    return record.head.sequence != journal->head.sequence;
}

int audit_last_record(struct store *store)
{
    struct holders holders = {0};
    store_lock(store);
    if (store->journal.offset)
        holders_present(store, &holders);
    store_unlock(store);
    int err = 0;
    for (int i = 0; i < holders.count; i++) {
        if (!has_lost_last_record(&store->journal, holders.members[i]))
            continue;
        condemn(store, holders.members[i], "journal");
        err = -EBADMSG;
    }
    return err;
}

static void scrub_database(struct store *store)
{
    struct meta *reader = NULL;
    int err = store_open_reader(store, &reader, NULL);
    if (!err)
        err = meta_verify(reader, NULL);
    meta_close(reader);
    if (err == -EBADMSG)
        snapshot_distrust(store);
}

int store_scrub_journal(struct store *store)
{
    scrub_database(store);
    store_wake_disks(store);
    int err = audit(store, condemn, store);
    store_lock(store);
    store->journal.relabel = true;
    store_unlock(store);
    return first_error(store_commit(store), err);
}
