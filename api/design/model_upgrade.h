/* The migration of a model from the layout of database formats 1 and 2, and of model file format 1, to a tree of
 * stages.
 *
 * It runs whenever such a model is read. The stored text stays as it is until the next fit, and so does its digest.
 */
#pragma once
#include <jansson.h>

#include "core/src/data/design.h"

/* A new reference, to `stored` itself if that is in today's layout. It checks nothing: damage comes out as a tree
 * that is damaged too. NULL if memory is short. */
json_t *lgp_upgrade_model(const json_t *stored, const lgp_design *design);
