package client

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/kith/kith"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/store/local"
	"github.com/kith/kith/store"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/ws"
)

// peerState is what the client knows of one peer.
type peerState struct {
	connections int
	// through is a length of the log. The peer has stored or refused all that it may pull of the ops before it.
	through int
	// problem is why the last connection ended, and attempts counts those that have.
	problem  error
	attempts int
	retry    chan struct{}
}

func (n *network) update(device kith.ID, change func(*peerState)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.states[device] == nil {
		n.states[device] = &peerState{retry: make(chan struct{}, 1)}
	}
	change(n.states[device])
	close(n.changed)
	n.changed = make(chan struct{})
}

func (n *network) confirm(device kith.ID, through int) {
	n.update(device, func(s *peerState) { s.through = max(s.through, through) })
}

func (n *network) retrySignal(device kith.ID) (retry <-chan struct{}) {
	n.update(device, func(s *peerState) { retry = s.retry })
	return retry
}

// snapshot returns the peers' states, and a channel that is closed when one changes.
func (n *network) snapshot() (map[kith.ID]peerState, <-chan struct{}) {
	n.mu.Lock()
	defer n.mu.Unlock()
	states := map[kith.ID]peerState{}
	for device, s := range n.states {
		states[device] = *s
	}
	return states, n.changed
}

// confirmedSpace holds the greatest length of the log that a peer has confirmed.
const confirmedSpace = "client/confirmed"

func (c *Client) confirmedLength(ctx context.Context) (saved, now int, err error) {
	entries, err := c.replica.Store().Entries(ctx, confirmedSpace)
	if len(entries) > 0 && len(entries[0].Value) == 8 {
		saved = int(min(binary.BigEndian.Uint64(entries[0].Value), uint64(c.length(ctx))))
	}
	now = saved
	states, _ := c.network.snapshot()
	for _, s := range states {
		now = max(now, s.through)
	}
	return saved, now, err
}

func (c *Client) saveConfirmed(ctx context.Context) error {
	saved, now, err := c.confirmedLength(ctx)
	if err != nil || now == saved {
		return err
	}
	return c.keep(ctx, store.Entry{Space: confirmedSpace, Key: []byte{0}, Value: binary.BigEndian.AppendUint64(nil, uint64(now))})
}

// keep commits local entries.
func (c *Client) keep(ctx context.Context, entries ...store.Entry) error {
	return local.Commit(ctx, c.replica.Store(), entries...)
}

// Status says whether this device's work has got out.
type Status struct {
	// Connected says that some peer is, and passes changes both ways as they happen.
	Connected bool `json:"connected"`
	// Unconfirmed counts the ops made here, and the changes that wait to be packed,
	// that no peer has said it has stored. At zero, all is saved.
	Unconfirmed int `json:"unconfirmed"`
	// Refused lists what peers would not store.
	Refused []Refusal `json:"refused"`
	// Problem says why there is no connection, if an attempt has failed.
	Problem string `json:"problem,omitempty"`
}

// A Refusal is work that a peer would not store. It stays on the device, and each connection offers it again.
type Refusal struct {
	Peer kith.ID `json:"peer"`
	// OverQuota says that the peer had no room. Otherwise its policy does not allow the work.
	OverQuota bool      `json:"over_quota"`
	Ops       int       `json:"ops"`
	Groups    []kith.ID `json:"groups"`
}

// Err returns the reason as an error: a [sync.ErrQuota] or a [sync.ErrRefused].
func (r Refusal) Err() error {
	if r.OverQuota {
		return fmt.Errorf("%w at the node %s\nhint: ask its operator to raise the quota", sync.ErrQuota, r.Peer)
	}
	return fmt.Errorf("%w by the node %s\nhint: a node may store only for the members of certain groups; ask its operator to add you", sync.ErrRefused, r.Peer)
}

// Status returns how things stand now.
func (c *Client) Status(ctx context.Context) (s Status, err error) {
	states, _ := c.network.snapshot()
	for _, state := range states {
		if s.Connected = s.Connected || state.connections > 0; state.problem != nil {
			s.Problem, _, _ = strings.Cut(state.problem.Error(), "\n")
		}
	}
	if s.Connected {
		s.Problem = ""
	}
	// In this order, so that a change that is packed meanwhile is not missed.
	waiting, err := c.replica.Store().Entries(ctx, waitingSpace)
	if err != nil {
		return s, err
	}
	_, confirmed, err := c.confirmedLength(ctx)
	if err != nil {
		return s, err
	}
	var refused map[int]bool
	if s.Refused, refused, err = c.refusals(ctx); err != nil {
		return s, err
	}
	s.Unconfirmed = len(waiting) + len(refused)
	err = c.replica.Inspect(ctx, func(view *graph.View) error {
		for index := confirmed; index < view.Len(); index++ {
			// A new group's first ops are signed by its root.
			group, _ := view.LogAt(index)
			if author := view.OutlineAt(index, nil).Author; !refused[index] && !group.IsZero() && (author == c.replica.Device() || author == group) {
				s.Unconfirmed++
			}
		}
		return nil
	})
	return s, err
}

// refusals also returns the indexes of the refused ops.
func (c *Client) refusals(ctx context.Context) (all []Refusal, indexes map[int]bool, err error) {
	stored, err := c.replica.Refusals(ctx)
	if all, indexes = []Refusal{}, map[int]bool{}; err != nil || len(stored) == 0 {
		return all, indexes, err
	}
	err = c.replica.Inspect(ctx, func(view *graph.View) error {
		for _, s := range stored {
			r := Refusal{Peer: s.Peer, OverQuota: s.OverQuota, Ops: len(s.Ops)}
			for _, id := range s.Ops {
				if index, held := view.Index(id); held {
					group, _ := view.LogAt(index)
					if indexes[index] = true; !slices.Contains(r.Groups, group) {
						r.Groups = append(r.Groups, group)
					}
				}
			}
			all = append(all, r)
		}
		return nil
	})
	return all, indexes, err
}

// Watch delivers the status, and then each change of it, until ctx ends or the client closes.
func (c *Client) Watch(ctx context.Context) iter.Seq[Status] {
	return func(yield func(Status) bool) {
		var last *Status
		for {
			_, changed := c.network.snapshot()
			grown := c.replica.Changed()
			if now, err := c.Status(ctx); err == nil && (last == nil || !reflect.DeepEqual(now, *last)) {
				if last = &now; !yield(now) {
					return
				}
			}
			select {
			case <-ctx.Done():
				return
			case <-c.ctx.Done():
				return
			case <-changed:
			case <-grown:
			}
		}
	}
}

// Synced returns once the home node, or without one any peer, has stored all of this
// device's work so far. It fails with the reason if the node will not. While the node
// is only out of reach it waits, until ctx ends.
func (c *Client) Synced(ctx context.Context) error { return c.synced(ctx, kith.ID{}) }

// synced waits for one group's work, or for all if that is zero.
func (c *Client) synced(ctx context.Context, group kith.ID) error {
	if err := c.flush(ctx); err != nil {
		return err
	}
	c.hurrySnapshots(ctx)
	keepers, err := c.keepersOf(ctx, group)
	if err != nil {
		return err
	}
	target, round := c.length(ctx), Round(nil)
	if c.config.Manual {
		round = c.exchange(ctx, keepers, c.config.Timeout)
	}
	c.Reconnect()
	before, _ := c.network.snapshot()
	for {
		states, changed := c.network.snapshot()
		var problem error
		hopeless := 0
		for _, p := range keepers {
			state := states[p.Device]
			if state.through >= target {
				if problem = c.refusalBy(ctx, p.Device, group); problem == nil {
					return nil
				}
				hopeless++
			} else if state.problem != nil {
				if problem = state.problem; state.attempts > before[p.Device].attempts && isFinal(problem) {
					hopeless++
				}
			}
		}
		if hopeless == len(keepers) || c.config.Manual {
			return cmp.Or(problem, round.Err(), ErrNotReached)
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return errors.Join(ctx.Err(), problem)
		case <-c.ctx.Done():
			return fmt.Errorf("the client is %w", kith.ErrClosed)
		}
	}
}

// isFinal reports whether connecting again would only end the same way.
func isFinal(err error) bool {
	return slices.ContainsFunc([]error{ws.ErrWrongKey, sync.ErrRefused, sync.ErrQuota, sync.ErrVersion, sync.ErrMisbehaved}, func(final error) bool {
		return errors.Is(err, final)
	})
}

func (c *Client) refusalBy(ctx context.Context, peer, group kith.ID) error {
	refusals, _, err := c.refusals(ctx)
	for _, r := range refusals {
		if r.Peer == peer && (group.IsZero() || slices.Contains(r.Groups, group)) {
			return r.Err()
		}
	}
	return err
}

// keepersOf returns the peers that should store a group: the home node if it may, or else all that may.
func (c *Client) keepersOf(ctx context.Context, group kith.ID) ([]Peer, error) {
	all, err := c.Peers(ctx)
	if err != nil {
		return nil, err
	}
	all = slices.DeleteFunc(all, func(p Peer) bool { _, err := c.network.transportFor(p.Addr); return err != nil })
	if len(all) == 0 {
		return nil, fmt.Errorf("%w\nhint: name a node first", ErrNoPeer)
	}
	if !group.IsZero() {
		if all = slices.DeleteFunc(all, func(p Peer) bool { return !c.mayPull(ctx, p, group) }); len(all) == 0 {
			return nil, fmt.Errorf("%w: %s\nhint: a manager can add a node to it, with pull", ErrNotKept, group)
		}
	}
	home, err := c.homeNode(ctx)
	if i := slices.IndexFunc(all, func(p Peer) bool { return p.Device == home.Device }); i >= 0 {
		all = all[i : i+1]
	}
	return all, err
}
