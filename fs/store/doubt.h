/* Remembers damage that was met while the pool could not commit, so that the next opening does not
 * count on that disk (invariant 12).
 *
 * A doubt is an empty file beside meta.db, so it needs no room and outlives a rebuild. It does not
 * say what was damaged: the whole disk is verified. Functions are called with the store lock. */
#ifndef MOLT_STORE_DOUBT_H
#define MOLT_STORE_DOUBT_H

#include "fs/store/state.h"

/* At an opening, takes up the doubts that earlier ones left. */
void doubt_load(struct store *store);

/* Writes those down that no commit is about to record. */
void doubt_save(struct store *store);

/* After an acknowledged commit, ends those that it has recorded or mended. */
void doubt_settle(struct store *store);

#endif
