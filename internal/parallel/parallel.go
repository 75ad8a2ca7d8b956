// Package parallel spreads the rounds of a loop over the machine's cores.
package parallel

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// For calls work once with each number from 0 to n-1, and returns when all calls have.
//
// A goroutine takes step numbers at a time, which should be enough work to pay for
// waking it: some tens of microseconds. If that is all there is, the caller does it alone.
func For(n, step int, work func(i int)) {
	var taken atomic.Int64
	run := func() {
		for {
			end := int(taken.Add(int64(step)))
			if end-step >= n {
				return
			}
			for i := end - step; i < min(end, n); i++ {
				work(i)
			}
		}
	}
	var helpers sync.WaitGroup
	if n > step {
		for range min(runtime.GOMAXPROCS(0), (n+step-1)/step) - 1 {
			helpers.Go(run)
		}
	}
	run()
	helpers.Wait()
}
