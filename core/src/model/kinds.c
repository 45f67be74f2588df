#include "core/src/model/kinds.h"

#include "core/src/model/average.h"
#include "core/src/model/expansion.h"
#include "core/src/model/global.h"
#include "core/src/model/level.h"
#include "core/src/model/link.h"
#include "core/src/model/local.h"
#include "core/src/model/map.h"
#include "core/src/model/mix.h"
#include "core/src/model/residual.h"
#include "core/src/model/roots.h"
#include "core/src/model/uneven.h"
#include "core/src/model/view.h"

static const lgp_stage_kind *const kinds[] = {&lgp_local_kind,    &lgp_global_kind, &lgp_expansion_kind,
                                              &lgp_map_kind,      &lgp_view_kind,   &lgp_link_kind,
                                              &lgp_residual_kind, &lgp_mix_kind,    &lgp_roots_kind,
                                              &lgp_average_kind,  &lgp_uneven_kind, &lgp_level_kind};

const lgp_stage_kind *lgp_kind_named(const char *name) {
    for (size_t i = 0; name && i < LGP_COUNT(kinds); i++) {
        if (strcmp(kinds[i]->name, name) == 0) return kinds[i];
    }
    return NULL;
}
