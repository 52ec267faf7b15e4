// Prints the median nanoseconds per ID of bwmarrin/snowflake, measured as ../measure.ts does.
package main

import (
	"fmt"
	"log"
	"slices"
	"time"

	"github.com/bwmarrin/snowflake"
)

var kept [1000]snowflake.ID

func main() {
	node, err := snowflake.NewNode(1)
	if err != nil {
		log.Fatal(err)
	}
	samples := make([]time.Duration, 900)
	for round := range samples {
		for now := time.Now().UnixMilli(); time.Now().UnixMilli() == now; {
		}
		start := time.Now()
		for index := range kept {
			kept[index] = node.Generate()
		}
		samples[round] = time.Since(start)
	}
	slices.Sort(samples)
	fmt.Println(float64(samples[len(samples)/2]) / float64(len(kept)))
}
