package cli

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/graph"
	"github.com/kith/kith/internal/hint"
	"github.com/kith/kith/internal/ledger"
)

type personUsage struct {
	named
	Bytes int64 `json:"bytes"`
	// Quota is -1 for no limit, and absent if each device has the node's --quota.
	Quota   int64         `json:"quota,omitempty"`
	Devices []deviceUsage `json:"devices"`
}

type deviceUsage struct {
	named
	Bytes int64 `json:"bytes"`
}

func newUsageCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "usage [PERSON]",
		Short: "Show what each person stores on this node",
		Long: `Show how much each person's devices have stored on this node, the largest first.
With a person, show each of their devices. A key that is nobody's device has a
line of its own. A connected device's figure can be a few seconds old.`,
		Example:           "  kith usage\n  kith usage alice",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			people, err := e.usage(ctx)
			if err != nil {
				return err
			}
			if len(args) == 0 {
				return e.printUsage(people)
			}
			id, err := e.resolve(ctx, args[0])
			if err != nil {
				return err
			}
			return e.printPersonUsage(usageOf(people, e.named(id)))
		},
	}
}

func (e *env) usage(ctx context.Context) ([]personUsage, error) {
	r, err := e.reader(ctx)
	if err != nil {
		return nil, err
	}
	all, err := ledger.New(r).Usage(ctx, func(look func(*graph.View) error) error { return r.Inspect(ctx, look) })
	people := make([]personUsage, len(all))
	for i, u := range all {
		people[i] = personUsage{e.named(u.Person), u.Bytes, u.Quota, []deviceUsage{}}
		for _, d := range u.Devices {
			people[i].Devices = append(people[i].Devices, deviceUsage{e.named(d.Device), d.Bytes})
		}
	}
	return people, err
}

// usageOf finds a person by their own id or by a device's.
func usageOf(people []personUsage, who named) personUsage {
	for _, p := range people {
		if p.ID == who.ID || slices.ContainsFunc(p.Devices, func(d deviceUsage) bool { return d.ID == who.ID }) {
			return p
		}
	}
	return personUsage{named: who, Devices: []deviceUsage{}}
}

func storageSize(bytes int64) string {
	if bytes < 1e9 {
		return byteSize(bytes)
	}
	return fmt.Sprintf("%.1f GB", float64(bytes)/1e9)
}

func quotaText(quota int64) string {
	switch {
	case quota < 0:
		return "none"
	case quota == 0:
		return "default"
	}
	return storageSize(quota)
}

func (e *env) printUsage(people []personUsage) error {
	var total int64
	for _, p := range people {
		total += p.Bytes
	}
	return e.print(map[string]any{"people": people, "bytes": total}, func(w io.Writer) {
		if len(people) == 0 {
			e.note("No peer has stored anything here.")
			return
		}
		var rows [][]string
		for _, p := range people {
			rows = append(rows, []string{p.String(), storageSize(p.Bytes), quotaText(p.Quota), strconv.Itoa(len(p.Devices))})
		}
		writeTable(w, "PERSON\tSTORED\tQUOTA\tDEVICES", rows)
		e.note("%s in all.", storageSize(total))
	})
}

func (e *env) printPersonUsage(p personUsage) error {
	return e.print(p, func(w io.Writer) {
		fmt.Fprintf(w, "%s stores %s. Quota: %s.\n", p.named, storageSize(p.Bytes), quotaText(p.Quota))
		var rows [][]string
		for _, d := range p.Devices {
			rows = append(rows, []string{d.String(), storageSize(d.Bytes)})
		}
		if len(rows) > 0 {
			writeTable(w, "DEVICE\tSTORED", rows)
		}
	})
}

func newQuotaCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "quota PERSON SIZE",
		Short: "Set what one person may store on this node",
		Long: `Set how much a person's devices may store on this node, all together. It takes the
place of the --quota that 'kith serve' gives each device. Running nodes follow
within a second, and what they had refused is sent again at the next sync.

SIZE is such as 500MB or 2GiB, none for no limit, or default to go back to --quota.
A lower quota deletes nothing. A person with a quota may store new groups even if
--allow leaves them out.`,
		Example:           "  kith quota alice 5GiB\n  kith quota alice default",
		ValidArgsFunction: e.completeAgents(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			var quota int64
			if !strings.EqualFold(strings.TrimSpace(args[1]), "default") {
				if quota, err = parseQuota("a quota", args[1]); err != nil {
					return err
				}
			}
			person, err := e.resolveTrusted(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			return e.setQuota(cmd.Context(), person, quota)
		},
	}
}

func (e *env) setQuota(ctx context.Context, person agent.ID, quota int64) error {
	r, err := e.reader(ctx)
	if err != nil {
		return err
	}
	err = r.Inspect(ctx, func(v *graph.View) error {
		info, isGroup := v.Group(person)
		switch owner := ledger.PersonOf(v, person); {
		case quota == 0: // Whatever was set can be taken back.
		case owner != person:
			return hint.With(fmt.Errorf("%s is a device, and a quota is for a person", e.name(person)), "its person is %s", e.word(owner))
		case isGroup && len(ledger.DevicesOf(v, person)) == 1:
			return hint.With(fmt.Errorf("%s is a %s with no device of its own, and a quota is for a person", e.name(person), info.Kind), "list people with: kith usage")
		}
		return nil
	})
	if err == nil {
		err = ledger.New(r).SetQuota(ctx, person, quota)
	}
	if err != nil {
		return err
	}
	people, err := e.usage(ctx)
	if err != nil {
		return err
	}
	return e.printPersonUsage(usageOf(people, e.named(person)))
}
