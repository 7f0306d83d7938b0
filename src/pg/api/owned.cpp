#include "pg/api/owned.h"

namespace raw_fdw::pg {

/// Lies in the memory context, and so outlives the object.
struct Owned::Link {
  dlist_node node;
  MemoryContextCallback callback;
  Owned* object;
};

namespace {

dlist_head living = DLIST_STATIC_INIT(living);
bool exit_hook_set = false;

}  // namespace

Owned::~Owned() {
  if (link_ == nullptr) return;
  link_->object = nullptr;
  dlist_delete(&link_->node);
}

void Owned::enlist() {
  if (!exit_hook_set) {
    const pg_on_exit_callback destroy_all = [](int /*code*/, Datum /*argument*/) {
      while (!dlist_is_empty(&living)) {
        delete std::exchange(reinterpret_cast<Link*>(dlist_head_node(&living))->object, nullptr);
      }
    };
    call(before_shmem_exit, destroy_all, Datum{0});
    exit_hook_set = true;
  }
  link_ = static_cast<Link*>(call(palloc0, sizeof(Link)));
  link_->object = this;
  link_->callback.func = [](void* link) { delete static_cast<Link*>(link)->object; };
  link_->callback.arg = link_;
  dlist_push_head(&living, &link_->node);
  MemoryContextRegisterResetCallback(CurrentMemoryContext, &link_->callback);
}

}  // namespace raw_fdw::pg
