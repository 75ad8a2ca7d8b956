package sync

import "github.com/kith/kith/agent"

// An Option changes one call of [Syncer.Sync].
type Option func(*request)

type request struct {
	as            []agent.Signer
	wanted        []agent.ID
	dialer        agent.ID
	live          bool
	wary          bool
	full          bool
	fromSnapshots bool
	progress      func(Stats)
	synced        func(Stats)
	confirmed     func(Confirmation)
	presence      *Presence
}

// As also asks for all that these keys may pull, such as an invitation's key.
// Each signs a permission that is good for this device at this peer alone.
func As(keys ...agent.Signer) Option {
	return func(r *request) { r.as = append(r.as, keys...) }
}

// Want asks by id for targets that `anyone` may pull. They are never sent unasked.
func Want(targets ...agent.ID) Option {
	return func(r *request) { r.wanted = append(r.wanted, targets...) }
}

// Live stays connected after the exchange and passes new ops both ways as they
// appear. Sync then returns when the context ends or the connection does.
func Live() Option { return func(r *request) { r.live = true } }

// Wary is for a peer that the user did not choose, such as one found on the
// local network. It is not shown this device's person, and its quota applies
// as if it had dialed.
func Wary() Option { return func(r *request) { r.wary = true } }

// Full compares everything, ignoring what is remembered of earlier exchanges.
func Full() Option { return func(r *request) { r.full = true } }

// FromSnapshots leaves out the old part of each document of which this replica has
// none, so that a newcomer starts from the snapshot. [kith.Replica.AskForHistory]
// makes an exception. An older peer sends everything all the same.
func FromSnapshots() Option { return func(r *request) { r.fromSnapshots = true } }

// Progress has report called with the figures so far after each batch of ops.
// Calls come one at a time and must not block.
func Progress(report func(Stats)) Option { return func(r *request) { r.progress = report } }

// Synced has report called when the exchange is complete, before [Live] updates begin.
func Synced(report func(Stats)) Option { return func(r *request) { r.synced = report } }

// Confirmed has report called when the exchange is complete, and with [Live]
// whenever more is sent or confirmed. Calls come one at a time and must not block.
func Confirmed(report func(Confirmation)) Option { return func(r *request) { r.confirmed = report } }

// DialingAs is for a transport that authenticates this side as key and not as
// the replica's device. The device then speaks through it, as with [As].
func DialingAs(key agent.ID) Option { return func(r *request) { r.dialer = key } }
