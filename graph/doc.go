// Package graph is the engine: it admits ops, decides which of them stand, and
// answers who holds what. It does no I/O, reads no clock and starts no goroutine.
// It does not check signatures; its caller must. Most programs use it through
// kith.Replica, and see only the [View]. Comments cite the sections of docs/rules.md.
//
// # From start to end
//
// Alice runs a team and has made Bob a writer of its plan. She removes him while he
// is offline and still writing. The package's Example does the same in code.
//
// The plan is a key, its root. The root signs an init, and then an add that makes
// Alice a manager. Each op goes in by two steps. [Graph.Admit] judges it by the ops
// that it names: it is refused for good with a [RejectedError], or for now with a
// [MissingError], or else given the next index. The caller can then store it, while
// readers still see the graph as it was. [Graph.Apply] makes it visible.
//
// Alice adds Bob. She fills in only the action, the group, herself, the subject and
// the rights. [View.Draft] adds the rest: the newest ops of the log as predecessors,
// and her route, the chain of grants that leads from the plan to her. [View.Holds]
// now finds that Bob may write, by following grants from the plan to him.
//
// Bob writes twice, and only the first write reaches Alice. She drafts his removal
// with [View.DraftRemoval], which lists in its locks the work of his that she has
// seen. Once it is applied, the removal hits Bob's grant, nothing is left of that
// grant, and Bob holds nothing.
//
// Then his second write arrives. It is admitted, since admission asks only whether
// its route was once good, and so every replica admits the same ops. But the write
// is void: a standing removal cuts the grant on its path and had not seen it. The
// first write stands, because the removal keeps it. [View.Standing] gives both
// reasons, [Unseen] and [Kept]. Had the ops come in any other order, the answers
// would be the same.
//
// Standing can change again. If Alice vouches for the second write, it stands. If Bob
// had been a manager and had removed Alice meanwhile, the two removals would form a
// knot, which the senior of the two wins. To learn what some ops changed, call
// [Graph.Begin] before them, and [Graph.Flips] and [Graph.Changes] after. To take them
// back, as when the store fails, call [Graph.Rollback]. [Graph.Commit] ends that.
//
// # Words
//
// An agent holds rights; a replica has ops. A grant is live while it stands and has
// some right left. An agent is below a group that has ever granted it anything,
// directly or not, and the group is above it.
//
// # Files
//
// An op passes through admit.go and record.go, and then apply.go, which settles
// standing with cuts.go, duel.go and knot.go and updates rights with edges.go.
// Questions are answered in query.go, roster.go, standing.go and explain.go. The
// draft files fill in new ops. The data is declared in graph.go, and past.go tells
// whether one op is in another's past. What a peer may be sent is in sharing.go and closed.go.
package graph
