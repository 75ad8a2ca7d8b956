// Package share decides which ops a peer may be sent. Sync, bundles made for an
// agent and the HTTP API all ask it, so that they cannot disagree.
//
// A peer may be sent, for each target that it may pull, all three of that
// target's logs, and the auth and key logs of every agent that was ever granted
// anything below it. Cut and void grants count, because what stands in the
// target can turn on them. Where it may no longer pull, it may be sent the ops
// that cut it off, and the work done there through a group that it manages.
//
// The way down stops at a closed group that has not let its history out by that
// grant, and at a group that the operator has evicted. From beyond those the peer
// gets only the single ops that it needs to judge the rest.
//
// Whatever an op in such a set depends on is in the set too.
package share

import (
	"slices"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/capability"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/bitset"
)

var anyone = agent.Anyone().ID()

// Query asks about a time in Unix seconds and tests no other caveat, as the right
// to pull and every list of members do.
func Query(now int64) graph.Query {
	return graph.Query{Context: capability.Context{Time: now, TimeOnly: true}}
}

// Member reports whether an agent may pull one of the groups or, if none is
// given, any at all. What is open to `anyone` makes nobody a member.
func Member(v *graph.View, id agent.ID, groups []agent.ID, now int64) bool {
	switch {
	case id == anyone:
		return false
	case len(groups) == 0:
		return len(v.Reach(id, Query(now))) > 0
	}
	return slices.ContainsFunc(groups, func(group agent.ID) bool { return v.Holds(group, id, capability.Pull, Query(now)) })
}

// For returns, in causal order, the indexes of the ops that an agent may be
// sent. If targets are given it keeps to those, which may be public ones too.
func For(v *graph.View, id agent.ID, now int64, targets ...agent.ID) []int {
	offer := NewOffer([]agent.ID{id}, targets)
	offer.only = len(targets) > 0
	offer.Update(v, now)
	return slices.Collect(offer.Ops().All())
}

// An Offer is the set of ops that one peer may be sent, kept up to date as the
// graph grows. It is not safe for concurrent use.
type Offer struct {
	keys, wanted []agent.ID
	only         bool // nothing but the wanted targets
	shown        agent.ID

	ops bitset.Set
	// logs holds the groups whose logs are offered, and whether that includes content.
	logs map[agent.ID]bool
	// singles holds the ops that are offered without the rest of their logs.
	singles []int
	// left holds the groups in which new work may have to join the singles.
	left map[agent.ID]bool
	// stopsShort says that some group below the targets is not offered whole.
	stopsShort bool
	stranger   bool

	// length is how many of the view's ops the offer covers.
	length int
	// around says when the peer's rights must be looked at again. It is nil if they must be now.
	around  *graph.Surroundings
	surveys int
}

// NewOffer returns the offer for a peer that speaks for keys and asks by id for
// the wanted public targets. It is empty until Update.
func NewOffer(keys, wanted []agent.ID) *Offer {
	// Everybody has this key, so what it reaches must not be listed.
	keys = slices.DeleteFunc(slices.Clone(keys), func(id agent.ID) bool { return id == anyone })
	return &Offer{keys: keys, wanted: wanted, logs: map[agent.ID]bool{}}
}

// Show adds a person's auth log, which is what their card holds, from the next Update on.
func (o *Offer) Show(person agent.ID) { o.shown, o.around = person, nil }

// Ops returns the indexes of the ops on offer. The caller must not change the set.
func (o *Offer) Ops() *bitset.Set { return &o.ops }

// Stranger reports whether no group here has ever granted the peer anything.
func (o *Offer) Stranger() bool { return o.stranger }

// Update brings the offer up to date with the view, at a time in Unix seconds. It
// reports whether it had to look at the peer's rights again. New content alone
// does not make it, and nor does anything in groups that have nothing to do with the peer.
func (o *Offer) Update(v *graph.View, now int64) (surveyed bool) {
	added := o.newOps(v)
	surveyed = o.around == nil || o.around.Changed(v, now) || o.mayNeedSingles(v, added)
	if surveyed {
		o.survey(v, now)
	}
	for _, i := range added {
		if group, log := v.LogAt(i); o.offers(group, log) {
			o.ops.Add(i)
		}
	}
	o.length = v.Len()
	return surveyed
}

func (o *Offer) offers(group agent.ID, log authop.Log) bool {
	content, offered := o.logs[group]
	return offered && (content || log != authop.ContentLog)
}

// newOps returns the ops that have come since the last update, in the logs that the
// offer follows. It goes through the new ops or through those logs, whichever are fewer.
func (o *Offer) newOps(v *graph.View) (added []int) {
	if v.Len()-o.length <= len(o.logs)+len(o.left) {
		for i := o.length; i < v.Len(); i++ {
			if group, log := v.LogAt(i); o.offers(group, log) || log == authop.ContentLog && o.left[group] {
				added = append(added, i)
			}
		}
		return added
	}
	for group, content := range o.logs {
		added = append(added, v.LogFrom(group, authop.AuthLog, o.length)...)
		added = append(added, v.LogFrom(group, authop.KeyLog, o.length)...)
		if content {
			added = append(added, v.LogFrom(group, authop.ContentLog, o.length)...)
		}
	}
	for group := range o.left {
		added = append(added, v.LogFrom(group, authop.ContentLog, o.length)...)
	}
	return added
}

// mayNeedSingles reports whether one of some new ops may change which single ops are offered.
func (o *Offer) mayNeedSingles(v *graph.View, added []int) bool {
	return slices.ContainsFunc(added, func(i int) bool {
		group, log := v.LogAt(i)
		return log == authop.ContentLog && o.left[group] || o.stopsShort && o.mayBeSignedFromOutside(v, i)
	})
}

// mayBeSignedFromOutside reports whether an op's path may lead through a group that is not offered.
func (o *Offer) mayBeSignedFromOutside(v *graph.View, index int) bool {
	return slices.ContainsFunc(v.OpAt(index).Route, func(id authop.ID) bool {
		grant, _ := v.Index(id)
		group, _ := v.LogAt(grant)
		return !o.offers(group, authop.AuthLog) || v.ActionAt(grant) == authop.Delegate
	})
}

// survey finds afresh which logs are on offer, and offers what those that are new to it hold.
func (o *Offer) survey(v *graph.View, now int64) {
	targets, singles := o.rights(v, Query(now))
	groups, fromBeyond := v.SharedBelow(targets...)
	singles = append(singles, fromBeyond...)
	o.stopsShort = len(fromBeyond) > 0
	logs := make(map[agent.ID]bool, len(groups))
	for _, id := range groups {
		logs[id] = false
	}
	for _, id := range targets {
		logs[id] = true
	}

	shrunk := !slices.Equal(singles, o.singles)
	for id, hadContent := range o.logs {
		content, ok := logs[id]
		shrunk = shrunk || !ok || hadContent && !content
	}
	if shrunk {
		o.ops.Clear()
		clear(o.logs)
		o.add(v.WithDependencies(singles))
	}
	for id, content := range logs {
		hadContent, had := o.logs[id]
		if !had {
			o.add(v.Log(id, authop.AuthLog))
			o.add(v.Log(id, authop.KeyLog))
		}
		if content && !hadContent {
			o.add(v.Log(id, authop.ContentLog))
		}
	}
	if !o.shown.IsZero() && !v.Evicted(o.shown) {
		o.add(v.WithDependencies(v.Log(o.shown, authop.AuthLog)))
	}
	o.logs, o.singles = logs, singles
	o.surveys++
	o.around = v.Surroundings(o.keys, append(slices.Clip(o.wanted), o.shown), now)
}

// rights returns the targets that the peer may pull, and the ops that it may have of others.
func (o *Offer) rights(v *graph.View, q graph.Query) (targets []agent.ID, singles []int) {
	o.left = map[agent.ID]bool{}
	for _, key := range o.keys {
		if _, isGroup := v.Group(key); isGroup && !v.Evicted(key) {
			targets = append(targets, key)
		}
		for _, access := range v.Reach(key, q) {
			targets = append(targets, access.Target)
		}
		work, left := v.WorkLeftBehind(key, q)
		singles = slices.Concat(singles, v.Cutoffs(key, q), work)
		for _, group := range left {
			o.left[group] = true
		}
	}
	singles = slices.DeleteFunc(singles, func(i int) bool {
		group, _ := v.LogAt(i)
		return v.Evicted(group)
	})
	o.stranger = len(targets)+len(singles) == 0 && !slices.ContainsFunc(o.keys, func(key agent.ID) bool { return len(v.Above(key)) > 1 })
	if o.only {
		below := v.GroupsBelow(o.wanted...)
		targets = slices.DeleteFunc(targets, func(id agent.ID) bool { return !slices.Contains(o.wanted, id) })
		singles = slices.DeleteFunc(singles, func(i int) bool {
			group, _ := v.LogAt(i)
			return !slices.Contains(below, group)
		})
	}
	for _, id := range o.wanted {
		if _, isGroup := v.Group(id); isGroup && v.Holds(id, anyone, capability.Pull, q) {
			targets = append(targets, id)
		}
	}
	return targets, singles
}

func (o *Offer) add(indexes []int) {
	for _, i := range indexes {
		o.ops.Add(i)
	}
}

// GetsMembership reports whether a peer that asks for the wanted public targets would be sent a group's auth log.
func GetsMembership(v *graph.View, peer agent.ID, wanted []agent.ID, group agent.ID, now int64) bool {
	return slices.ContainsFunc(v.Above(group), func(above agent.ID) bool {
		return v.Holds(above, peer, capability.Pull, Query(now)) || slices.Contains(wanted, above) && v.Holds(above, anyone, capability.Pull, Query(now))
	})
}
