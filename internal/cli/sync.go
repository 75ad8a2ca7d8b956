package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/words"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

const (
	// A removal waits this long for each message of a peer, and for a connection.
	removalPatience = 5 * time.Second
	syncsAtOnce     = 8
)

type syncResult struct {
	sync.Stats
	Peers []peerResult `json:"peers"`
}

type peerResult struct {
	Peer named  `json:"peer"`
	Addr string `json:"addr"`
	sync.Stats
	Error string `json:"error,omitempty"`
	err   error
}

func newSyncCommand(e *env) *cobra.Command {
	var want []string
	var noRemember, full bool
	var timeout time.Duration
	cmd := &cobra.Command{
		Use:   "sync [MULTIADDR]",
		Short: "Exchange ops with a peer, both ways",
		Long: `Send a peer all that it may pull and lacks, and fetch the same from it. The
address is one that its 'kith serve' prints. It is remembered, and with no
address every remembered peer is synced.`,
		Example: `  kith sync /dns/kith.example.org/tcp/4740/p2p/12D3KooW…
  kith sync
  kith sync --want did:key:z6Mk…`,
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			replica, err := e.replica(ctx)
			if err != nil {
				return err
			}
			peers, err := e.peersToSync(ctx, replica, args, want)
			if err != nil {
				return err
			}
			var options []sync.Option
			if full {
				options = append(options, sync.Full())
			}
			tellNews := e.watchSync(ctx, replica)
			result, err := e.syncPeers(ctx, replica, peers, max(timeout, 0), options...)
			if err != nil {
				return err
			}
			for i, peer := range peers {
				if reached(result.Peers[i].err) && !noRemember {
					if err := p2p.Remember(ctx, replica, peer); err != nil {
						return err
					}
				}
			}
			e.learnDocumentNames(ctx)
			err = e.printSync(result)
			tellNews(result)
			return err
		},
	}
	cmd.Flags().StringArrayVar(&want, "want", nil, "also ask, now and later, for this `target` that anyone may pull")
	cmd.Flags().BoolVar(&noRemember, "no-remember", false, "do not remember the peer")
	cmd.Flags().BoolVar(&full, "full", false, "compare everything, ignoring what earlier syncs showed the peer to hold")
	cmd.Flags().DurationVar(&timeout, "timeout", time.Minute, "give up on a peer that takes this long over one message")
	return cmd
}

// reached reports whether an exchange got as far as the peer's verdict on it.
func reached(err error) bool {
	return err == nil || errors.Is(err, sync.ErrRefused) || errors.Is(err, sync.ErrQuota)
}

func (e *env) peersToSync(ctx context.Context, replica *kith.Replica, args, want []string) ([]p2p.Peer, error) {
	wanted, err := e.resolveAll(ctx, want...)
	if err != nil {
		return nil, err
	}
	peers, err := p2p.Remembered(ctx, replica)
	if err != nil {
		return nil, err
	}
	if len(args) == 1 {
		device, err := p2p.Device(args[0])
		if err != nil {
			return nil, err
		}
		chosen := p2p.Peer{Addr: args[0]}
		if i := slices.IndexFunc(peers, func(p p2p.Peer) bool { return deviceAt(p.Addr) == device }); i >= 0 {
			chosen.Want = peers[i].Want
		}
		peers = []p2p.Peer{chosen}
	}
	if len(peers) == 0 {
		return nil, hint.With(errors.New("no peer is remembered yet"), "run 'kith serve' on the other machine, and here: kith sync ADDRESS")
	}
	for i := range peers {
		peers[i].Want = append(peers[i].Want, wanted...)
	}
	return peers, nil
}

// deviceAt returns the device at an address, or nobody if the address is bad.
func deviceAt(addr string) agent.ID {
	device, _ := p2p.Device(addr)
	return device
}

// syncPeers syncs with each peer once. A peer's failure is in its own result.
func (e *env) syncPeers(ctx context.Context, replica *kith.Replica, peers []p2p.Peer, timeout time.Duration, options ...sync.Option) (syncResult, error) {
	node, err := p2p.New(ctx, replica, p2p.Config{Sync: sync.Config{Timeout: timeout}})
	if err != nil {
		return syncResult{}, err
	}
	e.onClose(node.Close)
	progress := e.progress("Syncing")
	defer progress.stop()
	show := sync.Progress(func(sync.Stats) {
		totals := node.Syncer().Totals()
		progress.set(totals.OpsSent+totals.OpsReceived, 0)
	})

	result := syncResult{Peers: make([]peerResult, len(peers))}
	// What one peer brings may be news to another, so they go round again if it is.
	for pass := range 2 {
		var tasks errgroup.Group
		tasks.SetLimit(syncsAtOnce)
		for i, peer := range peers {
			if r := &result.Peers[i]; pass == 0 || r.err == nil && result.OpsNew > r.OpsNew {
				tasks.Go(func() error {
					var stats sync.Stats
					stats, r.err = node.Sync(ctx, peer.Addr, append([]sync.Option{sync.Want(peer.Want...), show}, options...)...)
					addStats(&r.Stats, stats)
					return nil
				})
			}
		}
		_ = tasks.Wait() // each task keeps its own error
		result.Stats = sync.Stats{}
		for _, r := range result.Peers {
			addStats(&result.Stats, r.Stats)
		}
	}
	for i, peer := range peers {
		r := &result.Peers[i]
		r.Addr, r.Peer = peer.Addr, e.peerName(ctx, deviceAt(peer.Addr))
		if r.err != nil {
			r.Error, _, _ = strings.Cut(r.err.Error(), "\n")
		}
	}
	return result, ctx.Err()
}

func addStats(sum *sync.Stats, s sync.Stats) {
	sum.OpsSent += s.OpsSent
	sum.OpsReceived += s.OpsReceived
	sum.OpsNew += s.OpsNew
	sum.BytesSent += s.BytesSent
	sum.BytesReceived += s.BytesReceived
	sum.RoundTrips += s.RoundTrips
}

func (e *env) printSync(result syncResult) error {
	failed := slices.DeleteFunc(slices.Clone(result.Peers), func(r peerResult) bool { return r.err == nil })
	if len(result.Peers) == 1 && len(failed) == 1 && failed[0].OpsNew == 0 {
		return explainSync(failed[0].err)
	}
	err := e.print(result, func(w io.Writer) {
		for _, r := range result.Peers {
			if r.err == nil || r.OpsNew > 0 {
				fmt.Fprintf(w, "%s: %s\n", e.style().bold(r.Peer.String()), describeSync(r.Stats))
			}
		}
	})
	switch {
	case err != nil || len(failed) == 0:
		return err
	case len(result.Peers) == 1:
		return explainSync(failed[0].err)
	}
	for _, r := range failed {
		e.warn("%s: %s", r.Peer, r.Error)
	}
	return hint.With(fmt.Errorf("%d of %d peers did not sync", len(failed), len(result.Peers)), "drop one that is gone for good with: kith peers forget PEER")
}

func explainSync(err error) error {
	switch {
	case errors.Is(err, p2p.ErrUnreachable):
		return hint.With(err, "is 'kith serve' running there, with a --listen address that this machine can reach?")
	case !strings.Contains(err.Error(), "\n") && (errors.Is(err, sync.ErrInterrupted) || errors.Is(err, sync.ErrTimeout)):
		return hint.With(err, "what had arrived is kept; sync again to go on from there")
	}
	return err
}

func describeSync(s sync.Stats) string {
	cost := fmt.Sprintf("%s in %s", byteSize(s.BytesSent+s.BytesReceived), words.Count(s.RoundTrips, "round trip"))
	if s.OpsSent+s.OpsReceived == 0 {
		return "nothing new (" + cost + ")"
	}
	return fmt.Sprintf("sent %s, received %s (%s)", words.Count(s.OpsSent, "op"), words.Count(s.OpsReceived, "op"), cost)
}

func byteSize(n int64) string {
	switch {
	case n < 1e3:
		return fmt.Sprintf("%d B", n)
	case n < 1e6:
		return fmt.Sprintf("%.1f KB", float64(n)/1e3)
	}
	return fmt.Sprintf("%.1f MB", float64(n)/1e6)
}

// syncBeforeRemoval fetches what a removal should know of, since it voids the work
// that it has not seen. It reports whether a peer was heard from, and only warns of a failure.
func (e *env) syncBeforeRemoval(ctx context.Context, replica *kith.Replica) (synced bool) {
	var result syncResult
	peers, err := p2p.Remembered(ctx, replica)
	if err == nil && len(peers) > 0 {
		result, err = e.syncPeers(ctx, replica, peers, removalPatience)
	}
	if err != nil {
		e.warn("%v", err)
		return false
	}
	for _, r := range result.Peers {
		if r.err == nil {
			synced = true
			e.note("Synced first with %s: %s", r.Peer, describeSync(r.Stats))
		} else {
			e.warn("could not sync with %s: %s", r.Peer, r.Error)
		}
	}
	return synced
}
