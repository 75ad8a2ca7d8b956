package directory_test

import (
	"context"
	"fmt"
	"log"

	"github.com/kith/kith"
	"github.com/kith/kith/agent"
	"github.com/kith/kith/directory"
	"github.com/kith/kith/store/memory"
)

func Example() {
	ctx := context.Background()
	groups, err := directory.Parse("groups.yml", []byte(`
groups:
  design: [evm:0x1111111111111111111111111111111111111111]
  staff: [design]`))
	if err != nil {
		log.Fatal(err)
	}
	ada, _ := directory.ParseMember("0x1111111111111111111111111111111111111111")
	answer, _ := groups.Check(ctx, "staff", ada)
	fmt.Println(answer.Member, answer.Via)

	// A mirror turns the answers into signed ops, which need no source.
	replica, _ := kith.Open(ctx, memory.New(), agent.Generate())
	report, _ := groups.Apply(ctx, replica, directory.Mirror{From: "staff", Rights: kith.Writer})
	fmt.Println(replica.Check(ctx, report.Group, ada, kith.Write))
	// Output:
	// true [staff design]
	// true <nil>
}
