#include "pg/api/owned.h"

namespace raw_fdw::pg {

/// Ties an object to its memory context. The link is allocated in that context, and so outlives the
/// object.
struct Owned::Link {
  dlist_node node;
  MemoryContextCallback callback;
  Owned* object;
};

namespace {

dlist_head live_objects = DLIST_STATIC_INIT(live_objects);
bool exit_hook_set = false;

}  // namespace

Owned::~Owned() {
  if (link_ == nullptr) return;
  link_->object = nullptr;
  dlist_delete(&link_->node);
}

void Owned::register_for_cleanup() {
  if (!exit_hook_set) {
    const pg_on_exit_callback destroy_all = [](int /*code*/, Datum /*argument*/) {
      while (!dlist_is_empty(&live_objects)) {
        delete std::exchange(reinterpret_cast<Link*>(dlist_head_node(&live_objects))->object,
                             nullptr);
      }
    };
    call(before_shmem_exit, destroy_all, Datum{0});
    exit_hook_set = true;
  }
  link_ = static_cast<Link*>(call(palloc0, sizeof(Link)));
  link_->object = this;
  link_->callback.func = [](void* link) { delete static_cast<Link*>(link)->object; };
  link_->callback.arg = link_;
  dlist_push_head(&live_objects, &link_->node);
  MemoryContextRegisterResetCallback(CurrentMemoryContext, &link_->callback);
}

}  // namespace raw_fdw::pg
