package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/cli/home"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/safetext"
	"github.com/kith/kith/internal/words"
)

type joining struct {
	*env
	device  deviceFlags
	addrs   []string
	offline bool
	message string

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
device link' makes this home another device of that person, and needs no init.

With a link that needs approval this leaves a request, and a later 'kith sync'
brings the answer.`,
		Example: `  kith join kith-link:1:hlgh…
  kith join did:key:z6Mk… --peer /dns/kith.example.org/tcp/4740/p2p/12D3KooW…
  kith join - --device phone`,
		ValidArgsFunction: e.completeAgents(1),
		RunE:              func(cmd *cobra.Command, args []string) error { return j.run(cmd.Context(), args[0]) },
	}
	cmd.Flags().StringArrayVar(&j.addrs, "peer", nil, "sync at this `address`, not at the link's")
	cmd.Flags().BoolVar(&j.offline, "offline", false, "use the ops that are here, and sync with nobody")
	cmd.Flags().StringVarP(&j.message, "message", "m", "", "with a link that needs approval, say this `text` to those who decide")
	j.device.addTo(cmd)
	return cmd
}

func (j *joining) run(ctx context.Context, text string) (err error) {
	if j.link, err = j.readLink(ctx, text); err != nil {
		return err
	}
	if !j.link.Device {
		c, err := j.client(ctx)
		if err != nil {
			return err
		}
		if j.link.NeedsApproval {
			return j.ask(ctx, c)
		}
		return j.join(ctx, c, func() error { return nil })
	}
	h, err := j.home()
	if err != nil {
		return err
	}
	return h.Exclusive("init", func() error { return j.joinAsDevice(ctx) })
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

// joinAsDevice adopts the new key only once the link has let it in, so that a
// closed link leaves the home free for another.
func (j *joining) joinAsDevice(ctx context.Context) error {
	if person, _, err := j.identity(); err == nil && person == j.link.Target {
		c, err := j.client(ctx)
		if err != nil {
			return err
		}
		return j.join(ctx, c, j.dropPendingDevice)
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
	if _, err := home.CleanName(person + "/" + j.device.label); err != nil {
		return err
	}
	device, err := j.deviceFor(ctx, j.link.Target, j.device.passphrase)
	if err != nil {
		return err
	}
	c, err := j.openAs(ctx, device)
	if err != nil {
		return err
	}
	return j.join(ctx, c, func() error {
		if err := j.adopt(device, person, j.device.label); err != nil {
			return err
		}
		return j.dropPendingDevice()
	})
}

func (j *joining) via() client.Via { return client.Via{Addrs: j.addrs, Offline: j.offline} }

// join calls settleIn once it has joined.
func (j *joining) join(ctx context.Context, c *client.Client, settleIn func() error) error {
	joined, err := c.JoinBy(ctx, j.link, j.via())
	if err := j.explain(ctx, joined, err); err != nil {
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
	told := j.warnOfFailures(ctx, joined.After, "it does not know yet that you joined")
	j.sendNames(ctx, c, joined.After)
	return j.report(c.Replica(), joined.Rights, told)
}

func (j *joining) ask(ctx context.Context, c *client.Client) error {
	names, err := c.Replica().Names(ctx, c.ID())
	if err != nil {
		return err
	}
	asking, err := c.AskBy(ctx, j.link, cmp.Or(names[0].Text, j.alias(c.ID())), j.message, j.via())
	if err := j.explain(ctx, asking, err); err != nil {
		return err
	}
	result := struct {
		kith.Asked
		Synced bool `json:"synced"`
	}{asking.Asked, j.warnOfFailures(ctx, asking.After, "it does not have your request yet")}
	j.learnNames(ctx)
	return j.print(result, func(w io.Writer) { j.prose(w, 0, words.Asked(asking.Asked)) })
}

// explain puts the failure of a step in terms of commands.
func (j *joining) explain(ctx context.Context, step client.Joining, err error) error {
	j.warnOfFailures(ctx, step.Before, "going on with the ops that are here")
	name := cmp.Or(safetext.Line(j.link.Name), j.name(j.link.Target))
	if err == nil || errors.Is(err, client.ErrBadAddress) || j.inspect(ctx, func(view *graph.View) error { return requireGroup(view, j.link.Target) }) == nil {
		return err
	}
	switch {
	case errors.Is(err, kith.ErrDenied):
		return hint.With(fmt.Errorf("%w: no peer has %s open to anyone", kith.ErrDenied, name), "check the id and --peer, or ask a member for a link")
	case errors.Is(err, kith.ErrLinkClosed):
		return hint.With(fmt.Errorf("%w, or has not reached its peers: none gave out %s", kith.ErrLinkClosed, name),
			"ask the inviter to run 'kith sync', or for a new link")
	case errors.Is(err, client.ErrNotReached):
		return hint.With(fmt.Errorf("the ops of %s are not here, and no peer was reached", name),
			"give --peer ADDRESS, or first import a bundle from the inviter")
	}
	return err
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
