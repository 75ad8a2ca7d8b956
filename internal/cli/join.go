package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/sync"
	"github.com/kith/kith/sync/p2p"
)

type joining struct {
	*env
	device  deviceFlags
	addrs   []string
	offline bool

	link kith.Link
}

func newJoinCommand(e *env) *cobra.Command {
	j := &joining{env: e, device: deviceFlags{label: "linked"}}
	cmd := &cobra.Command{
		Use:   "join LINK|TARGET",
		Short: "Join by a link, or join an open document",
		Long: `Fetch the group from the link's peers, add yourself, and tell the peers, which
are then remembered. You can read its history at once. Give - to read the link
from standard input, which keeps it out of your shell's history.

A document that is open to anyone needs no link, only its id. A link from 'kith
device link' makes this home another device of that person, and needs no init.`,
		Example: `  kith join kith-link:1:hlgh…
  kith join did:key:z6Mk… --peer /dns/kith.example.org/tcp/4740/p2p/12D3KooW…
  kith join - --device phone`,
		ValidArgsFunction: e.completeAgents(1),
		RunE:              func(cmd *cobra.Command, args []string) error { return j.run(cmd.Context(), args[0]) },
	}
	cmd.Flags().StringArrayVar(&j.addrs, "peer", nil, "sync at this `address`, not at the link's")
	cmd.Flags().BoolVar(&j.offline, "offline", false, "use the ops that are here, and sync with nobody")
	j.device.addTo(cmd)
	return cmd
}

func (j *joining) run(ctx context.Context, text string) (err error) {
	if j.link, err = j.readLink(ctx, text); err != nil {
		return err
	}
	if !j.link.Device {
		r, err := j.replica(ctx)
		if err != nil {
			return err
		}
		return j.join(ctx, r, func() error { return nil })
	}
	h, err := j.home()
	if err != nil {
		return err
	}
	return h.Exclusive("init", func() error { return j.joinAsDevice(ctx, h) })
}

func (j *joining) readLink(ctx context.Context, text string) (kith.Link, error) {
	if text == "-" {
		const moreThanAnyLink = 1 << 16
		decoded, err := j.readText(text, moreThanAnyLink)
		if err != nil {
			return kith.Link{}, err
		}
		return kith.ParseLink(decoded)
	}
	if kith.IsLink(text) {
		return kith.ParseLink(text)
	}
	target, err := j.resolve(ctx, text)
	return kith.OpenLink(target), err
}

// joinAsDevice saves the new key only once the link has let it in, so that a
// closed link leaves the home free for another.
func (j *joining) joinAsDevice(ctx context.Context, h *home.Home) error {
	if person, _, err := j.identity(); err == nil && person == j.link.Target {
		r, err := j.replica(ctx)
		if err != nil {
			return err
		}
		return j.join(ctx, r, func() error { return nil })
	} else if err == nil {
		return hint.With(fmt.Errorf("this link adds a device to a person, and this home already acts for %s", j.name(person)),
			"use an empty home: kith --home DIR join LINK")
	} else if !errors.Is(err, home.ErrNoKey) {
		return err
	}
	person, err := home.CleanName(j.link.Name)
	if err != nil {
		person = "me"
	}
	keyName, err := j.freeName(person + "/" + j.device.label)
	if err != nil {
		return err
	}
	passphrase, err := j.newPassphrase(ctx, j.device.passphrase)
	if err != nil {
		return err
	}
	key := agent.Generate()
	r, err := j.openReplica(ctx, key, kith.WithPerson(j.link.Target))
	if err != nil {
		return err
	}
	return j.join(ctx, r, func() error {
		if err := h.AddKey(keyName, key, passphrase); err != nil {
			return err
		}
		j.unlocked, j.keyName, j.book = key, keyName, nil
		if err := j.adoptIdentity(keyName, key.ID(), j.link.Target); err != nil {
			return err
		}
		if _, err := j.freeName(person); err != nil {
			return nil // The name is taken, and the person goes without.
		}
		return j.updateAliases(func(a *home.Aliases) error { return a.Add(person, j.link.Target) })
	})
}

// join calls settleIn once it has joined, before anyone else hears of that.
func (j *joining) join(ctx context.Context, r *kith.Replica, settleIn func() error) error {
	peers, err := j.peers(ctx, r)
	if err != nil {
		return err
	}
	var options []sync.Option
	if j.link.Key.ID() != agent.Anyone().ID() {
		options = append(options, sync.As(j.link.Key))
	}
	reached := j.tellPeers(ctx, r, peers, "going on with the ops that are here", options...)
	rights, err := r.Join(ctx, j.link)
	if errors.Is(err, kith.ErrUnknownGroup) {
		return j.explainUnknown(reached)
	} else if err != nil {
		return err
	}
	if err := settleIn(); err != nil {
		return err
	}
	if err := j.updateAliases(func(a *home.Aliases) error {
		a.Suggest(j.link.Name, j.link.Target)
		return nil
	}); err != nil {
		return err
	}
	if err := j.remember(ctx, r, peers); err != nil {
		return err
	}
	told := j.tellPeers(ctx, r, peers, "it does not know yet that you joined")
	j.learnDocumentNames(ctx)
	return j.report(r, rights, told)
}

// remember lets only the user change where a known peer is. A link could point
// it at a dead address, and this device would hear of no more removals.
func (j *joining) remember(ctx context.Context, r *kith.Replica, peers []p2p.Peer) error {
	known, err := p2p.Remembered(ctx, r)
	if err != nil {
		return err
	}
	for _, peer := range peers {
		isSame := func(other p2p.Peer) bool { return deviceAt(other.Addr) == deviceAt(peer.Addr) }
		if i := slices.IndexFunc(known, isSame); i >= 0 && len(j.addrs) == 0 {
			peer.Addr = known[i].Addr
		}
		if err := p2p.Remember(ctx, r, peer); err != nil {
			return err
		}
	}
	return nil
}

func (j *joining) peers(ctx context.Context, r *kith.Replica) ([]p2p.Peer, error) {
	if j.offline {
		return nil, nil
	}
	addrs := j.addrs
	if len(addrs) == 0 {
		addrs = j.link.Peers
	}
	peers, err := peersGivenOrRemembered(ctx, r, addrs)
	for i := range peers {
		if j.link.Key.ID() == agent.Anyone().ID() && !slices.Contains(peers[i].Want, j.link.Target) {
			peers[i].Want = append(peers[i].Want, j.link.Target)
		}
	}
	return peers, err
}

func (j *joining) explainUnknown(reached bool) error {
	name := cmp.Or(safetext.Line(j.link.Name), j.name(j.link.Target))
	if reached && j.link.Key.ID() == agent.Anyone().ID() {
		return hint.With(fmt.Errorf("%w: no peer has %s open to anyone", kith.ErrDenied, name), "check the id and --peer, or ask a member for a link")
	} else if reached {
		return hint.With(fmt.Errorf("%w, or has not reached its peers: none gave out %s", kith.ErrLinkClosed, name),
			"ask the inviter to run 'kith sync', or for a new link")
	}
	return hint.With(fmt.Errorf("the ops of %s are not here, and no peer was reached", name),
		"give --peer ADDRESS, or first import a bundle from the inviter")
}

func (j *joining) report(r *kith.Replica, rights kith.Rights, told bool) error {
	result := struct {
		named
		Rights kith.Rights `json:"rights"`
		Device agent.ID    `json:"device"`
		Synced bool        `json:"synced"`
	}{j.named(j.link.Target), rights, r.Device(), told}
	err := j.print(result, func(w io.Writer) {
		if j.link.Device {
			fmt.Fprintf(w, "This device, %s, now acts for %s.\n", j.name(r.Device()), j.name(j.link.Target))
		} else {
			fmt.Fprintf(w, "Joined %s with %s.\n", j.name(j.link.Target), rights)
		}
	})
	if !told {
		j.note("Nobody knows yet: sync, or send back a bundle, before the link is closed.")
	}
	return err
}
