package cli

import (
	"io"

	"github.com/spf13/cobra"

	"github.com/kith/kith/client"
	"github.com/kith/kith/graph"
)

func newDeviceCommand(e *env) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "device",
		Short:   "Add, list and retire your own devices",
		Long:    "Your devices are the members of your own group. Remove one that is lost with\n'kith remove YOU DEVICE'.",
		Example: "  kith device link\n  kith device list",
	}
	cmd.AddCommand(newDeviceLinkCommand(e), newDeviceListCommand(e), newDeviceRetireCommand(e))
	return cmd
}

func newDeviceLinkCommand(e *env) *cobra.Command {
	f := linkFlags{until: "1h"}
	cmd := &cobra.Command{
		Use:   "link",
		Short: "Make a link that lets another device act for you",
		Long: `Make a link for one use. Give it to 'kith join' on a new device, which needs no
'kith init'. Whoever holds the link can do all that you can, so pass it on directly.`,
		Example: "  kith device link\n  kith device link --until 10m",
		RunE: func(cmd *cobra.Command, _ []string) error {
			c, err := e.client(cmd.Context())
			if err != nil {
				return err
			}
			e.tradeNames(cmd.Context(), c)
			return e.makeLink(cmd.Context(), &f, c.ID(), client.Terms{}, c.LinkDeviceOn)
		},
	}
	f.addTo(cmd)
	return cmd
}

func newDeviceListCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:     "list",
		Aliases: []string{"ls"},
		Short:   "List the devices that act for you",
		Example: "  kith device list",
		RunE: func(cmd *cobra.Command, _ []string) error {
			e.learnNames(cmd.Context())
			c, err := e.readingClient(cmd.Context())
			if err != nil {
				return err
			}
			devices, err := c.Devices(cmd.Context())
			if err != nil {
				return err
			}
			type entry struct {
				client.Device
				Name string `json:"name,omitempty"`
			}
			entries, rows := []entry{}, [][]string(nil)
			for _, d := range devices {
				entries = append(entries, entry{d, e.alias(d.ID)})
				rows = append(rows, []string{e.alias(d.ID), d.Label, d.ID.String(), map[bool]string{true: "this one"}[d.This]})
			}
			return e.print(map[string]any{"devices": entries}, func(w io.Writer) { writeTable(w, "DEVICE\tLABEL\tID\t", rows) })
		},
	}
}

func newDeviceRetireCommand(e *env) *cobra.Command {
	return &cobra.Command{
		Use:   "retire",
		Short: "Take this device out, after handing over all its work",
		Long: `Send all of this device's work to the remembered peers, remove it from your
person, and send that too. It changes nothing if no peer has taken the work, or
if you have no other device. Afterwards the home can be erased.`,
		Example: "  kith device retire",
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx := cmd.Context()
			c, err := e.client(ctx)
			if err != nil {
				return err
			}
			removal, err := c.Retire(ctx)
			if err != nil {
				return err
			}
			var report removalReport
			err = e.inspect(ctx, func(view *graph.View) error {
				report = e.describeRemoval(view, removal.Removal, c.Replica().Device())
				return nil
			})
			if err != nil {
				return err
			}
			report.Synced, report.Sent = true, e.noteSent(ctx, c, removal.After, removal.Op)
			return e.print(report, func(w io.Writer) { e.writeRemoval(w, report) })
		},
	}
}
