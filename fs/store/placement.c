#include "fs/store/placement.h"

#include <errno.h>

#include "fs/store/block.h"
#include "fs/store/member.h"
#include "fs/store/space.h"

static uint64_t bit(int group)
{
    return UINT64_C(1) << group;
}

static bool is_in(uint64_t groups, const struct member *member)
{
    return groups & bit(member->row.group);
}

struct shape store_target(const struct store *store, uint64_t groups)
{
    struct shape target = {0};
    for (int i = 0; i < store->group_count; i++)
        if (groups & bit(i) && shape_stronger(store->groups[i].target, target))
            target = store->groups[i].target;
    return target;
}

/* Which disks count. */
struct filter {
    int64_t used; /* if not 0, those with this much room beyond `keep` */
    enum keep keep;
    bool absent; /* and those that take no writes at present */
};

static bool passes(const struct store *store, const struct member *member, struct filter filter)
{
    if (!member_is_writable(member))
        return filter.absent;
    return !filter.used || space_for_block(store, member, filter.keep) >= filter.used;
}

static int count_domains(const struct store *store, uint64_t groups, struct filter filter)
{
    struct domain_set seen = {0};
    int count = 0;
    FOR_EACH_MEMBER (store, member)
        if (is_in(groups, member) && member->row.role == ROLE_ACTIVE &&
            passes(store, member, filter))
            count += domain_set_add(&seen, member->domain);
    return count;
}

static int count_unfilled(const struct store *store, uint64_t groups)
{
    int64_t block = block_used(&store->pool, store->pool.block_size);
    return count_domains(store, groups, (struct filter){block, KEEP_REPAIR, true});
}

int store_domains(const struct store *store, uint64_t groups, bool present)
{
    return count_domains(store, groups, (struct filter){.absent = !present});
}

uint64_t store_reach(const struct store *store, uint64_t groups, struct shape code)
{
    int needed = (int)max64(shape_width(store->settings.narrow), shape_width(store->settings.wide));
    for (int weaker_too = 0; weaker_too <= 1; weaker_too++) {
        if (count_unfilled(store, groups) >= needed)
            break;
        for (int i = 0; i < store->group_count; i++) {
            struct shape target = store->groups[i].target;
            if (shape_equal(target, code) || (weaker_too && shape_stronger(code, target)))
                groups |= bit(i);
        }
    }
    return groups;
}

/* Groups take turns in proportion to their spare space. */
static int choose_home(struct store *store)
{
    double total = (double)store_spare(store, UINT64_MAX) + 1;
    int home = 0;
    for (int i = 0; i < store->group_count; i++) {
        store->credits[i] += (double)store_spare(store, bit(i)) / total;
        if (store->credits[i] > store->credits[home])
            home = i;
    }
    store->credits[home] = store->credits[home] > 0 ? store->credits[home] - 1 : 0;
    return home;
}

struct site placement_site(struct store *store, uint64_t groups, int64_t length)
{
    if (!groups && store->home < 0)
        store->home = choose_home(store);
    if (!groups)
        groups = bit(store->home);
    struct shape target = store_target(store, groups);
    groups = store_reach(store, groups, target);

    /* Groups that ask for more are drawn in only when there is no other way. */
    struct filter roomy = {block_used(&store->pool, length), KEEP_COLLECTION};
    if (count_unfilled(store, groups) < shape_width(target) ||
        count_domains(store, groups, roomy) <= target.r) {
        FOR_EACH_MEMBER (store, member)
            if (member->row.role == ROLE_ACTIVE)
                groups |= bit(member->row.group);
        target = store_target(store, groups);
    }
    /* So is the room for collection, since the journal can carry only so much. */
    if (count_domains(store, groups, roomy) <= target.r &&
        store->unsealed > store->journal_budget / 2)
        roomy.keep = KEEP_JOURNAL;
    int k = (int)min64(target.k, count_domains(store, groups, roomy) - target.r);
    return (struct site){groups, target, k, roomy.keep};
}

/* What one block wants of a disk. */
struct wish {
    uint64_t groups;
    int64_t length;
    enum keep keep;
    const struct member *near, *only;
    const struct domain_set *required, *avoided; /* may be NULL */
    bool fullest;                                /* rather than the emptiest */
};

#define SCORE_PARTS 7

/* How well a disk suits a block: the weightiest part first, and higher is better. */
static void score(const struct store *store, const struct wish *wish, const struct member *member,
                  int64_t parts[SCORE_PARTS])
{
    int64_t spare = space_for_block(store, member, KEEP_RESERVE);
    parts[0] = member_is_trusted(member);
    parts[1] = wish->near ? (wish->near == member) + (wish->near->domain == member->domain) : 0;
    parts[2] = wish->required && wish->required->taken[member->domain];
    parts[3] = min64(spare, 0);
    parts[4] = !wish->avoided || !wish->avoided->taken[member->domain];
    parts[5] = wish->fullest ? -spare : spare;
    parts[6] = -member->used;
}

static bool score_beats(const int64_t a[SCORE_PARTS], const int64_t b[SCORE_PARTS])
{
    int i = 0;
    while (i < SCORE_PARTS - 1 && a[i] == b[i])
        i++;
    return a[i] > b[i];
}

/* Only the disk that has the old block is repaid, so only that one, or its successor, lends. */
static bool has_room(const struct store *store, const struct wish *wish,
                     const struct member *member, int64_t used)
{
    bool lends = member == wish->near || member == wish->only;
    enum keep keep = wish->keep == KEEP_NOTHING && !lends ? KEEP_COLLECTION : wish->keep;
    return (!wish->only || member == wish->only) && space_for_block(store, member, keep) >= used;
}

static int choose(struct store *store, const struct wish *wish, struct domain_set *domains)
{
    int64_t used = block_used(&store->pool, wish->length);
    int64_t best_score[SCORE_PARTS] = {0};
    struct member *best = NULL;
    FOR_EACH_MEMBER (store, member) {
        if (!is_in(wish->groups, member) || domains->taken[member->domain] ||
            !has_room(store, wish, member, used))
            continue;
        int64_t parts[SCORE_PARTS];
        score(store, wish, member, parts);
        if (best && !score_beats(parts, best_score))
            continue;
        best = member;
        memcpy(best_score, parts, sizeof parts);
    }
    if (!best)
        return -ENOSPC;
    domains->taken[best->domain] = true;
    best->planned += used;
    return best->row.id;
}

/* The disk that replaces one which is leaving: of those that joined its domain later, the one with
 * most to lend. */
static struct member *successor_of(const struct store *store, const struct member *leaver)
{
    struct member *successor = NULL;
    FOR_EACH_MEMBER (store, member)
        if (member->domain == leaver->domain && member->row.id > leaver->row.id &&
            (!successor || space_for_block(store, member, KEEP_NOTHING) >
                               space_for_block(store, successor, KEEP_NOTHING)))
            successor = member;
    return leaver->row.role == ROLE_ACTIVE ? NULL : successor;
}

int store_place(struct store *store, uint64_t groups, struct domain_set *domains, int64_t length,
                int near, enum keep keep)
{
    struct wish wish = {groups, length, keep, near ? store->members[near] : NULL};
    int disk = choose(store, &wish, domains);
    /* The journal's share may have grown since the old disk was filled, and a new one of the same
     * size must still take all that it had. */
    wish.only = disk < 0 && near ? successor_of(store, wish.near) : NULL;
    wish.keep = KEEP_NOTHING;
    return wish.only ? choose(store, &wish, domains) : disk;
}

void store_place_end(struct store *store)
{
    FOR_EACH_MEMBER (store, member)
        member->planned = 0;
}

/* The domains of the latest `count` data blocks that went to these groups. */
static struct domain_set cohort_domains(const struct store *store, uint64_t groups, int count)
{
    struct domain_set domains = {0};
    int64_t oldest = max64(store->cohort_count - COHORT_HISTORY, 0);
    for (int64_t i = store->cohort_count - 1; i >= oldest && count > 0; i--) {
        const struct member *member = store->members[store->cohort[i % COHORT_HISTORY]];
        if (member->row.role != ROLE_REMOVED && is_in(groups, member)) {
            domains.taken[member->domain] = true;
            count--;
        }
    }
    return domains;
}

/* The domains so much emptier than the rest that a stripe without them would strand space. */
static struct domain_set roomy_domains(const struct store *store, struct site site)
{
    struct domain_set roomy = {0};
    int64_t spare[POOL_MAX_DISKS];
    int64_t level = space_level(store, site.groups, site.k + site.target.r, spare);
    for (int i = 0; i < POOL_MAX_DISKS; i++)
        roomy.taken[i] = level > 0 && spare[i] >= level;
    return roomy;
}

static int count_untaken(const struct domain_set *wanted, const struct domain_set *domains)
{
    int count = 0;
    for (int i = 0; i < POOL_MAX_DISKS; i++)
        count += wanted->taken[i] && !domains->taken[i];
    return count;
}

int placement_fill(struct store *store, struct site site, struct stripe *stripe, int first)
{
    struct domain_set domains = {0};
    for (int i = 0; i < first; i++)
        domains.taken[store->members[stripe->blocks[i].disk]->domain] = true;
    struct domain_set roomy = roomy_domains(store, site);
    int widest = (int)max64(store->settings.narrow.k, store->settings.wide.k);

    /* Where every domain takes part, only the short blocks can even out how full they are. */
    bool all = store_domains(store, site.groups, true) == site.k + site.target.r;
    int64_t longest = block_used(&store->pool, stripe_longest(stripe));

    int disk = 0;
    for (int i = first; disk >= 0 && i < shape_width(stripe->kind.shape); i++) {
        bool data = i < stripe->kind.shape.k;
        struct domain_set cohort = cohort_domains(store, site.groups, widest - 1 - (i - first));
        int slots_left = site.k + site.target.r - i;
        struct wish wish = {
            .groups = site.groups,
            .length = stripe->blocks[i].length,
            .keep = site.keep,
            .required = !data || count_untaken(&roomy, &domains) >= slots_left ? &roomy : NULL,
            .avoided = data ? &cohort : NULL,
            .fullest = all && block_used(&store->pool, stripe->blocks[i].length) < longest,
        };
        disk = stripe->blocks[i].disk = choose(store, &wish, &domains);
    }
    store_place_end(store);
    return disk < 0 ? disk : 0;
}

void placement_note(struct store *store, int disk)
{
    store->cohort[store->cohort_count++ % COHORT_HISTORY] = disk;
}

int placement_load(struct store *store)
{
    int64_t disks[COHORT_HISTORY];
    int count = meta_disks_lately_used(store->meta, disks, COHORT_HISTORY);
    for (int i = count - 1; i >= 0; i--)
        if (disks[i] >= 1 && disks[i] <= store->last_member)
            placement_note(store, (int)disks[i]);
    return count < 0 ? count : 0;
}
