/* What background work asks of the store: taking stripes, placing and writing blocks, swapping
 * stripes, and verifying. No two jobs have the same stripe at once, and only jobs change a claimed
 * stripe. Functions run without the store lock unless they say "Locked". */
#ifndef MOLT_STORE_JOBS_H
#define MOLT_STORE_JOBS_H

#include "fs/store/admin.h"
#include "meta/history.h"

/* What a job needs to know of a disk. */
struct disk_view {
    enum disk_role role;
    int group, domain;
    bool present, writable, counted, unswept; /* see member.h */
    int64_t missing_since;                    /* or read-only since */
    int64_t used;
};

/* The failure domains that a stripe has blocks in, during one hold of the lock. */
struct domain_set {
    bool taken[POOL_MAX_DISKS];
};

/* Says whether the domain is new to the set. */
static inline bool domain_set_add(struct domain_set *set, int domain)
{
    bool fresh = !set->taken[domain];
    set->taken[domain] = true;
    return fresh;
}

/* How much of a disk a new block must leave alone. Each includes those after it. */
enum keep {
    KEEP_RESERVE,    /* all that users' writes leave */
    KEEP_REPAIR,     /* room to rebuild a block */
    KEEP_COLLECTION, /* room to compact a stripe */
    KEEP_JOURNAL,    /* room to hold the journal */
    KEEP_NOTHING,    /* only for a block that replaces one at least as large on the same disk */
};

/* What the disks did, without checksums. Blocks that were only copied are counted apart. */
struct traffic {
    int64_t blocks_read, blocks_written, blocks_copied;
    int64_t bytes_read, bytes_written;
};

/* Computes new blocks from old ones, a slice at a time. The first `plan_reads` sources feed the
 * plan, and the first `plan_writes` sinks take its outputs. Each later sink is a copy of the source
 * that `copied` names for it. A sink has its id, disk and length; it gets its file and digest. */
struct transfer {
    const struct moltcodec_plan *plan; /* may be NULL */
    const struct block_row *const *sources;
    int source_count, plan_reads;
    struct block_row *const *sinks;
    int sink_count, plan_writes;
    const int *copied;
    bool strict; /* fail at any damage, rather than decode around it */
};

/* Locked. Disk ids run from 1 to this. */
int store_last_disk(const struct store *store);
struct disk_view store_disk_view(const struct store *store, int disk);
const struct pool_row *store_pool(const struct store *store);
struct moltcodec_scheme store_scheme(const struct store *store);

/* Locked. False once a disk has spoiled too many blocks. */
bool store_disk_is_trusted(const struct store *store, int disk);

/* Locked. The stripe that was sealed last, and may still be filling; or 0. */
int64_t store_tail(const struct store *store);

/* Locked. Exchanges the pool's aims with these, in memory alone, to see what would follow. They
 * must be exchanged back before unlocking. */
void store_aims_exchange(struct store *store, struct aims *aims);

/* Rises with each commit and whenever a disk comes or goes. */
int64_t store_version(struct store *store);

/* How many users' requests there have been. */
int64_t store_foreground(struct store *store);

/* When the store was opened, by its clock. */
int64_t store_opened_at(const struct store *store);

/* Names the function that a writer calls when space is short. It says whether it freed any. */
void store_on_shortage(struct store *store, bool (*reclaim)(void *context), void *context);

/* Locked. Bytes of data that fit without collecting anything. */
int64_t store_fits(const struct store *store);

/* Locked. Raw bytes that the disks of these groups have beyond their reserve. */
int64_t store_spare(const struct store *store, uint64_t groups);

/* Locked. Raw bytes that a new block may take of a disk. Negative if it takes none. */
int64_t store_room(const struct store *store, int disk, enum keep keep);

/* Locked. Whether these groups have `bytes` to spare, besides what the open blocks will take. */
bool store_can_spare(const struct store *store, uint64_t groups, int64_t bytes);

/* Locked. Whether the collector may copy `bytes` to open blocks. */
bool store_can_rewrite(const struct store *store, int64_t bytes);

/* Locked. Raw bytes that the pool lacks to take `bytes` more in blocks, with their checksums, when
 * they come in sets of `width` that need a domain each. */
int64_t store_lacks(const struct store *store, int64_t bytes, int width);

/* Locked. The groups over which a stripe on `groups` may spread under `code`: those, and if they
 * are too small, others that ask for nothing stronger. */
uint64_t store_reach(const struct store *store, uint64_t groups, struct shape code);

/* Locked. The domains of these groups that have an active disk: a present one, if `present`. */
int store_domains(const struct store *store, uint64_t groups, bool present);

/* Locked. Chooses a disk for a block of `length` bytes in a domain that is not taken, and takes it.
 * `near` is a disk to prefer, or else its domain; 0 for none. Returns the id, or -ENOSPC. The room
 * stays set aside until store_place_end, which must come before unlocking. */
int store_place(struct store *store, uint64_t groups, struct domain_set *domains, int64_t length,
                int near, enum keep keep);
void store_place_end(struct store *store);

/* Locked. Ids that were never used. */
int64_t store_new_block(struct store *store);
int64_t store_new_stripe(struct store *store);

/* Loads a stripe as it is now, and stops it from filling further. -ENOENT: it is gone. */
int store_stripe_claim(struct store *store, int64_t id, struct stripe **stripe);

/* Gives a stripe the code, construction and shape of `code`. */
int stripe_set_code(struct stripe *stripe, const struct moltcodec_code *code);

/* Whether a block is on a present disk and not known to be bad. Lock-free. */
bool store_block_sound(struct store *store, const struct block_row *block);

/* Looks at the size of each block's file, and marks the wrong ones bad: in `stripe`, and with
 * `note` in meta.db too. Returns how many blocks the stripe lacks. */
int store_stripe_inspect(struct store *store, struct stripe *stripe, bool note);

/* Reads every block from its medium, and checks checksums and parities. Marks pieces as bad or
 * sound, and the stripe as verified. Returns how many blocks it lacks, in whole or part. */
int store_stripe_scrub(struct store *store, struct stripe *stripe, struct traffic *traffic);

/* The same, but it does not count as the stripe's scrub. */
int store_stripe_reread(struct store *store, struct stripe *stripe, struct traffic *traffic);

/* Gives for each block, by position, the pieces that can be neither read nor decoded, as far as is
 * known. The caller frees them. */
int store_stripe_losses(struct store *store, const struct stripe *stripe, struct pieces **losses);

/* Whether there are any. True also if that cannot be told. */
bool store_stripe_has_losses(struct store *store, const struct stripe *stripe);

/* Whether more of an inspected stripe may become readable: it has a disk that is absent, or gives
 * nothing but errors for its file, and that no person has given up; or one that was failed, and can
 * still be taken back. */
bool store_stripe_may_recover(struct store *store, const struct stripe *stripe);

/* Runs a transfer and makes its sinks durable. On failure no file of theirs remains. */
int store_transfer(struct store *store, const struct transfer *transfer, struct traffic *traffic);

/* Encodes a new stripe of `code`, whose blocks have their ids, disks and lengths, and makes it
 * durable. Each of `data` has room for the file of the longest block. On failure no file remains.
 */
int store_stripe_write(struct store *store, struct stripe *stripe, struct shape code,
                       struct buffer *const data[]);

/* Gives up the files of sinks that no stripe will name. */
void store_discard(struct store *store, struct block_row *const sinks[], int count);

/* Locked, for a change. Puts stripes in the place of others. Blocks and files that are left out go,
 * after the commit. Nothing changes on -EBUSY, if one of those blocks has live bytes, or on
 * -ESTALE, if an old stripe is no longer as given. */
int store_swap(struct store *store, struct stripe *const old[], int old_count,
               struct stripe *const new[], int new_count);

/* As store_lock_write, for copies that will free more than they take: it may use the reserve. */
int store_lock_rewrite(struct store *store);

/* Locked, before work that adds rows. Whether meta.db has no room to grow on its filesystem. */
bool store_database_lacks(struct store *store);

/* Locked. Raw bytes that store_settle would free. */
int64_t store_garbage(const struct store *store);

/* Whether damage has been met that the next commit will record. */
bool store_has_notes(struct store *store);

/* Commits, and deletes the files that are no longer needed. */
int store_settle(struct store *store);

/* Verifies the next block of a disk that was found behind. Returns 1, or 0 if there is none. */
int store_verify_next(struct store *store, struct traffic *traffic);

/* Deletes from a disk the files that no block names. A leaving disk that is then empty leaves. */
int store_sweep(struct store *store, int disk);

/* Each reports faults and changes nothing: files on a disk that have leaked, and copies of the
 * snapshot and journal that are not whole. */
int store_check_leaks(struct store *store, int disk, struct warner faults);
int store_check_journal(struct store *store, struct warner faults);

/* Verifies the snapshot and journal, writes them anew if a copy is bad, and rewrites the labels. */
int store_scrub_journal(struct store *store);

/* Locked, for a change. Makes every stripe due for a scrub. */
int store_scrub_round_next(struct store *store);

#endif
