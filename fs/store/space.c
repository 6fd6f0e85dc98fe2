#include "fs/store/space.h"

#include <stdlib.h>

#include "fs/store/block.h"
#include "fs/store/headroom.h"
#include "fs/store/member.h"

#define ALL_GROUPS UINT64_MAX
#define BUDGET_MIN (256 * KIB)
#define BUDGET_MAX (64 * MIB)
#define FILES_KEPT 64 /* by each disk, for the journal, labels, folders and meta.db */

static bool takes_blocks(const struct member *member)
{
    return member_is_writable(member) && member->row.role == ROLE_ACTIVE;
}

static int64_t full_block(const struct store *store)
{
    return block_used(&store->pool, store->pool.block_size);
}

/* The most that a snapshot would take now. What was added since the last may not compress. */
static int64_t snapshot_estimate(const struct store *store)
{
    const struct journal *journal = &store->journal;
    return journal->snapshot_bytes +
           max64(journal->database_bytes - journal->snapshot_database_bytes, 0);
}

/* The journal's share is set by these two. It gets less only where that share is not to be had. */
static int64_t full_budget(const struct store *store)
{
    return clamp64(store->smallest_capacity / 16, BUDGET_MIN, BUDGET_MAX);
}

static int64_t full_limit(const struct store *store)
{
    /* A snapshot costs as much as the database is large, so where there is room the journal may
     * grow as large too. */
    int64_t roomy = min64(store->journal.database_bytes, store->smallest_capacity / 64);
    return max64(max64(full_budget(store) / 2, store->journal.snapshot_bytes), roomy);
}

int64_t space_journal_limit(const struct store *store)
{
    double part = (double)store->journal_budget / (double)full_budget(store);
    return max64((int64_t)(part * (double)full_limit(store)), store->journal.snapshot_bytes / 4);
}

int64_t space_journal_excess(const struct store *store)
{
    return store->journal.bytes - 2 * space_journal_limit(store) - store->journal_budget / 2;
}

bool space_journal_is_overgrown(const struct store *store)
{
    int64_t excess = space_journal_excess(store);
    if (excess < 0)
        return false;
    FOR_EACH_MEMBER (store, member)
        if (member->holder && member->present && member->room < excess)
            return true;
    return false;
}

/* How long the journal may get, under the limit that the next snapshot will set. */
static int64_t journal_most(const struct store *store)
{
    return 2 * max64(full_limit(store), snapshot_estimate(store));
}

/* The journal at its longest, one more record, and two snapshots. */
static int64_t journal_share(const struct store *store)
{
    return journal_most(store) + full_budget(store) + 2 * snapshot_estimate(store);
}

/* A holder lacks some of its share if another program took it, or if the share rose when the
 * smallest disk left. The journal is then kept shorter, so that a snapshot still fits beside it. */
static int64_t budget_at_present(const struct store *store)
{
    int64_t lacking = 0;
    FOR_EACH_MEMBER (store, member)
        if (member->holder && member->present)
            lacking = max64(lacking, -member->room);
    double part = 1 - (double)lacking / (double)(journal_most(store) + full_budget(store));
    return max64((int64_t)(part * (double)full_budget(store)), BUDGET_MIN);
}

static bool shares_with(const struct member *other, const struct member *member)
{
    return other->present && other->filesystem == member->filesystem;
}

static void set_filesystem(struct store *store, const struct member *member, int64_t total,
                           int64_t available)
{
    FOR_EACH_MEMBER (store, other)
        if (other->filesystem == member->filesystem) {
            other->filesystem_total = total;
            other->filesystem_available = available;
        }
}

/* What a disk's files take by meta.db: without those being written, and those being deleted. */
static int64_t used_in_stripes(struct store *store, const struct member *member)
{
    struct disk_row row;
    return meta_disk_get(store->meta, member->row.id, &row) ? member->used : row.used_bytes;
}

/* The most that was charged to a filesystem and may not have been on it when it was asked. A file
 * may have joined its stripe since then, so the look before counts too. The last of the disks on a
 * filesystem ends a look. */
static int64_t maybe_unwritten(struct store *store, const struct member *member)
{
    bool last = true;
    FOR_EACH_MEMBER (store, other)
        last &= !shares_with(other, member) || other->row.id <= member->row.id;
    int64_t bytes = 0;
    FOR_EACH_MEMBER (store, other) {
        if (!shares_with(other, member))
            continue;
        int64_t before = other->row.used_bytes;
        if (last)
            other->row.used_bytes = used_in_stripes(store, other);
        bytes += max64(other->used - min64(before, other->row.used_bytes), 0);
    }
    return bytes;
}

void space_observe(struct store *store, const struct member *member, int64_t total,
                   int64_t available)
{
    /* What the holders have written is part of their share, and must not be taken off twice. */
    int64_t held = store->journal.snapshot_bytes + min64(store->journal.bytes, journal_most(store));
    FOR_EACH_MEMBER (store, other)
        if (available && other->holder && shares_with(other, member))
            available += held;
    /* Room that blocks are still on their way to must not be promised again. */
    int64_t least = available - maybe_unwritten(store, member);
    if (member->filesystem_total)
        available = clamp64(member->filesystem_available, least, available);
    /* Files that are being deleted are credited when all have gone, though some may have by now. */
    if (store->garbage.condemned.count && member->filesystem_total)
        available = min64(available, member->filesystem_available);
    set_filesystem(store, member, total, available);
}

void space_observe_files(struct member *member, const struct disk_result *probe)
{
    member->files_limited = probe->files && probe->files_left < INT32_MAX;
    member->files_left = probe->files_left;
}

void space_charge(struct store *store, struct member *member, int64_t bytes)
{
    FOR_EACH_MEMBER (store, other)
        if (other->filesystem == member->filesystem)
            other->files_left -= (bytes > 0) - (bytes < 0);
    member->used += bytes;
    set_filesystem(store, member, member->filesystem_total, member->filesystem_available - bytes);
}

/* The disks on one filesystem. */
struct sharing {
    int64_t sharers, holders, used;
};

static struct sharing sharing_of(const struct store *store, const struct member *member)
{
    struct sharing sharing = {0};
    FOR_EACH_MEMBER (store, other)
        if (shares_with(other, member)) {
            sharing.sharers += takes_blocks(other);
            sharing.holders += other->holder;
            sharing.used += other->used;
        }
    sharing.sharers = max64(sharing.sharers, 1);
    return sharing;
}

static void member_refresh(struct store *store, struct member *member)
{
    struct sharing sharing = sharing_of(store, member);
    int64_t share = journal_share(store);
    int64_t unused = max64(journal_most(store) - store->journal.bytes, 0); /* by a holder */
    int64_t shares = max64(sharing.holders, min64(sharing.sharers, store->largest_r + 1));

    /* A ZFS dataset leaves out of its size what its siblings hold. */
    int64_t total = member->filesystem_total;
    if (sharing.sharers > 1)
        total = max64(total, member->filesystem_available + sharing.used - shares * share);
    /* The margin is for labels, the filesystem's own needs, and meta.db, which may be there too. */
    int64_t for_database = max64(headroom_owed_by(store, member),
                                 min64(total / 16, 2 * store->journal.database_bytes));
    int64_t margin = min64(total / 100, GIB) + min64(total / 16, 48 * MIB) + for_database;
    int64_t capacity = total / sharing.sharers;
    int64_t left = member->filesystem_available - margin;
    int64_t room = (left - shares * share) / sharing.sharers;
    int64_t most = (left - sharing.holders * (share - unused)) / sharing.sharers;

    int64_t cap = store->pool.disk_size;
    if (cap) {
        int64_t folders = 32 * KIB + min64(cap / 256, 64 * MIB);
        left = cap - folders - member->used;
        capacity = min64(cap, capacity);
        room = min64(room, left - share);
        most = min64(most, left - (member->holder ? share - unused : 0));
    }
    if (member->files_limited) { /* each block is a file */
        int64_t files = member->files_left / sharing.sharers - FILES_KEPT;
        room = min64(room, files * full_block(store));
        most = min64(most, (files + FILES_KEPT / 4) * full_block(store));
    }
    member->presence_changed |= capacity != member->capacity;
    member->capacity = capacity;
    member->room = room;
    member->loan = most - room;
    /* A short stripe has its parities twice while it grows, which takes the third block. */
    member->reserve = 3 * full_block(store) + min64(capacity / 100, GIB);
}

static int64_t kept_by(const struct store *store, const struct member *member, enum keep keep)
{
    switch (keep) {
    case KEEP_RESERVE:
        return member->reserve;
    case KEEP_REPAIR:
        return 2 * full_block(store);
    case KEEP_COLLECTION:
        return full_block(store);
    case KEEP_JOURNAL:
        return 0;
    default:
        return -member->loan;
    }
}

int64_t space_for_block(const struct store *store, const struct member *member, enum keep keep)
{
    return takes_blocks(member) ? member->room - member->planned - kept_by(store, member, keep)
                                : -1;
}

int64_t store_room(const struct store *store, int disk, enum keep keep)
{
    return space_for_block(store, store->members[disk], keep);
}

/* Fills in what each domain of `groups` has beyond `keep`. Returns how many entries may be set. */
static int spare_by_domain(const struct store *store, uint64_t groups, enum keep keep,
                           int64_t spare[POOL_MAX_DISKS])
{
    int domains = 0;
    memset(spare, 0, POOL_MAX_DISKS * sizeof *spare);
    FOR_EACH_MEMBER (store, member) {
        if (groups >> member->row.group & 1)
            spare[member->domain] += max64(space_for_block(store, member, keep), 0);
        domains = (int)max64(domains, member->domain + 1);
    }
    return domains;
}

static int64_t sum_of(const int64_t values[], int count)
{
    int64_t sum = 0;
    for (int i = 0; i < count; i++)
        sum += values[i];
    return sum;
}

int64_t store_spare(const struct store *store, uint64_t groups)
{
    int64_t spare[POOL_MAX_DISKS];
    return sum_of(spare, spare_by_domain(store, groups, KEEP_RESERVE, spare));
}

/* A domain gives at most one block to each stripe, so what it has above the level is no use.
 * Taking such domains out lowers the level, until no more stand out. */
static int64_t level_of(const int64_t spare[], int domains, int width)
{
    for (int64_t level = sum_of(spare, domains) / width;;) {
        int above = 0;
        int64_t rest = 0;
        for (int i = 0; i < domains; i++)
            if (spare[i] > level)
                above++;
            else
                rest += spare[i];
        if (above >= width || rest / (width - above) >= level)
            return level;
        level = rest / (width - above);
    }
}

int64_t space_level(const struct store *store, uint64_t groups, int width,
                    int64_t spare[POOL_MAX_DISKS])
{
    return level_of(spare, spare_by_domain(store, groups, KEEP_RESERVE, spare), width);
}

/* What `bytes` in full blocks take of the disks, with their checksums; and the reverse. */
static int64_t used_by(const struct store *store, int64_t bytes)
{
    return (int64_t)((double)bytes * (double)full_block(store) / (double)store->pool.block_size);
}

static int64_t held_in(const struct store *store, int64_t used)
{
    return (int64_t)((double)used * (double)store->pool.block_size / (double)full_block(store));
}

int64_t store_lacks(const struct store *store, int64_t bytes, int width)
{
    int64_t spare[POOL_MAX_DISKS];
    return max64(used_by(store, bytes) - width * space_level(store, ALL_GROUPS, width, spare), 0);
}

/* The code that new data gets on these groups: their target, narrowed while disks are out. */
static struct shape code_at_present(const struct store *store, uint64_t groups)
{
    struct shape code = store_target(store, groups);
    code.k = (int)min64(code.k, store_domains(store, groups, true) - code.r);
    return code;
}

bool store_can_spare(const struct store *store, uint64_t groups, int64_t bytes)
{
    struct shape code = code_at_present(store, groups);
    int64_t promised = used_by(store, store->unsealed) * shape_width(code) / max64(code.k, 1);
    return store_spare(store, groups) - promised >= bytes;
}

/* Bytes of data that these groups take. */
static int64_t fits_in(const struct store *store, uint64_t groups, enum keep keep)
{
    int64_t spare[POOL_MAX_DISKS];
    struct shape code = code_at_present(store, groups);
    if (code.k < 1)
        return 0;
    int domains = spare_by_domain(store, groups, keep, spare);
    return held_in(store, code.k * level_of(spare, domains, shape_width(code)));
}

int64_t space_fits(const struct store *store, enum keep keep)
{
    int64_t apart = 0;
    for (int group = 0; group < store->group_count; group++) {
        uint64_t alone = UINT64_C(1) << group;
        int domains = store_domains(store, alone, false);
        if (domains && domains < shape_width(store->groups[group].target))
            return fits_in(store, ALL_GROUPS, keep);
        apart += fits_in(store, alone, keep);
    }
    return store->group_count > 1 ? max64(apart, fits_in(store, ALL_GROUPS, keep)) : apart;
}

bool store_can_rewrite(const struct store *store, int64_t bytes)
{
    return store->unsealed + bytes <= space_fits(store, KEEP_REPAIR);
}

static int compare_descending(const void *a, const void *b)
{
    int64_t left = *(const int64_t *)a;
    int64_t right = *(const int64_t *)b;
    return (left < right) - (left > right);
}

/* Bytes of data that could still be sealed if the emptiest domains were lost: r of them, or as many
 * as leave the pool writable. */
static int64_t fits_at_worst(const struct store *store)
{
    int64_t spare[POOL_MAX_DISKS];
    int domains = spare_by_domain(store, ALL_GROUPS, KEEP_COLLECTION, spare);
    qsort(spare, (size_t)domains, sizeof *spare, compare_descending);
    while (domains && !spare[domains - 1])
        domains--;
    struct shape code = store_target(store, ALL_GROUPS);
    int lost = (int)clamp64(store_domains(store, ALL_GROUPS, true) - code.r - 1, 0, code.r);
    code.k = (int)min64(code.k, domains - lost - code.r);
    if (code.k < 1)
        return 0;
    return held_in(store, code.k * level_of(spare + lost, domains - lost, shape_width(code)));
}

int space_highest_r(const struct store *store)
{
    return (int)max64(store->largest_r, max64(store->settings.narrow.r, store->settings.wide.r));
}

/* The domains that take blocks, and how many of them could hold the journal now. */
struct candidates {
    int count, able;
};

/* Fills in the room on the best disk of each, the most first. */
static struct candidates rank_candidates(const struct store *store, int64_t rooms[POOL_MAX_DISKS])
{
    for (int i = 0; i < POOL_MAX_DISKS; i++)
        rooms[i] = INT64_MIN;
    FOR_EACH_MEMBER (store, member)
        if (takes_blocks(member))
            rooms[member->domain] =
                max64(rooms[member->domain], space_for_block(store, member, KEEP_JOURNAL));
    int64_t least = -journal_share(store) / 2;
    int count = 0;
    int able = 0;
    for (int i = 0; i < POOL_MAX_DISKS; i++) {
        able += rooms[i] >= least;
        if (rooms[i] != INT64_MIN)
            rooms[count++] = rooms[i];
    }
    qsort(rooms, (size_t)count, sizeof *rooms, compare_descending);
    return (struct candidates){count, able};
}

/* The least room among the 2r+1 domains that have most, which leaves r+1 holders whichever r are
 * lost. A domain that could not hold the journal even now is as good as lost already. */
int64_t space_for_growth(const struct store *store)
{
    int64_t rooms[POOL_MAX_DISKS];
    struct candidates candidates = rank_candidates(store, rooms);
    int r = space_highest_r(store);
    int needed = (int)clamp64(candidates.able, r + 1, 2 * r + 1);
    return candidates.count ? rooms[min64(needed, candidates.count) - 1] : 0;
}

int space_holders_lacking(const struct store *store, int r)
{
    int64_t rooms[POOL_MAX_DISKS];
    struct candidates candidates = rank_candidates(store, rooms);
    return (int)max64(min64(2 * r + 1, candidates.count) - candidates.able, 0);
}

bool space_may_grow(const struct store *store, int blocks, int64_t bytes)
{
    return store->growth_room >= blocks * full_block(store) + bytes;
}

bool space_may_alter(const struct store *store)
{
    return store->growth_room >= -(journal_most(store) + full_budget(store)) / 4;
}

bool space_is_cramped(const struct store *store, const struct member *member)
{
    return member->room < min64(full_block(store), store->growth_room - full_block(store));
}

void space_refresh(struct store *store)
{
    int64_t smallest = INT64_MAX;
    FOR_EACH_MEMBER (store, member)
        if (member->present && member->capacity)
            smallest = min64(smallest, member->capacity);
    store->smallest_capacity = smallest;

    FOR_EACH_MEMBER (store, member)
        if (member->present)
            member_refresh(store, member);
    store->journal_budget = budget_at_present(store);
    store->fits = space_fits(store, KEEP_RESERVE);
    /* An unmount without disks may journal them all, and they must then still fit as blocks. */
    store->unsealed_limit = store->journal_budget / 2 + fits_at_worst(store) / 2;
    store->growth_room = space_for_growth(store);
}

int64_t store_fits(const struct store *store)
{
    return store->fits - store->unsealed;
}
