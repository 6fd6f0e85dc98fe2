/* What a disk must show when it enters the pool, at an opening or while the pool is in use: that it
 * is of this branch of the pool's history, and where the pool left it (invariant 14).
 *
 * A disk that is behind, as an old image is, is read but not counted until each of its blocks has
 * been verified; jobs.h has store_verify_next for that. Called without the store lock, unless they
 * say otherwise. */
#ifndef MOLT_STORE_ARRIVAL_H
#define MOLT_STORE_ARRIVAL_H

#include "fs/store/finding.h"

/* Reads the label of a disk that claims to be the missing `member`, and takes its lock.
 * -EXDEV: it is another disk. -FINDING_FORKED, -FINDING_NEWER: see finding.h. With `force`, a disk
 * of another branch passes, and so does one whose label is damaged. */
int arrival_check(struct store *store, const struct member *member, struct finding *finding,
                  bool force);

/* Before the member counts as present. Sees whether it is behind, and notes what of its journal has
 * to go. The member has the finding's queue by now. */
void arrival_admit(struct store *store, struct member *member, const struct finding *finding);

/* Locked. Takes a present member for an old image if a probe saw, at `when`, another program's hand
 * on its label: a backup may have been copied over it. */
void arrival_note_meddling(struct store *store, struct member *member, int64_t when);

/* Deletes a member's journal files from `epoch` on, which could pass for this branch's once it has
 * been labelled. */
int arrival_purge(struct member *member, int64_t epoch);

#endif
